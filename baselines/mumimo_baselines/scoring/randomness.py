"""The random numbers of a user's code. They depend on the episode, and never on who plays it or when."""

import gc
import io
import logging
import random
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from types import ModuleType
from typing import Any, cast

import numba
import numpy as np
from gymnasium import spaces

from mumimo_env.user_code.reach import PROCESS_STATE, is_importable, is_unseeded

_GLOBAL_GENERATORS = threading.RLock()  # the threads of a Dask worker share them
_OF_THE_PROCESS = (logging.Logger, io.IOBase, threading.Thread)


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Seed the global generators of Python, NumPy and torch, and keep other threads' policies waiting."""
    torch = sys.modules.get("torch")
    with _GLOBAL_GENERATORS, torch.random.fork_rng(devices=[]) if torch else nullcontext():
        states = random.getstate(), np.random.get_state()
        random.seed(seed)
        np.random.seed(np.random.SeedSequence(seed).generate_state(2))
        if torch:
            torch.default_generator.manual_seed(seed % 2**63)
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])


def seed_numba(key: int) -> None:
    """Compiled code draws from global generators of its own."""
    _seed_compiled(_mixed(key, 0) % 2**32)


@numba.njit
def _seed_compiled(seed: int) -> None:
    np.random.seed(seed)
    random.seed(seed)


def reseed(copy: object, key: int, spared: Iterable[object]) -> None:
    """Give each generator in a copy a new state, from the key and from the state that its owner gave it."""
    torch = sys.modules.get("torch")
    kinds = (np.random.BitGenerator, random.Random, spaces.Space, *([torch.Generator] if torch else []))
    for number, part in enumerate(each for each in _parts(copy, spared) if isinstance(each, kinds)):
        if isinstance(part, np.random.BitGenerator):  # `Generator` and `RandomState` each hold one
            drawn = number if is_unseeded(part) else part.random_raw()
            seeded = type(part)(_mixed(key, drawn))
            cast(Any, part).__setstate__(seeded.__getstate__())  # with the seed that it spawns from
        elif isinstance(part, random.Random):
            part.seed(_mixed(key, part.getrandbits(64)))
        elif isinstance(part, spaces.Space) and part._np_random is None:
            part.seed(_mixed(key, number))
        elif torch and isinstance(part, torch.Generator):
            part.manual_seed(_mixed(key, part.initial_seed()))


def _mixed(key: int, drawn: int) -> int:
    return int(np.random.SeedSequence([key, drawn]).generate_state(1, np.uint64)[0])


def _parts(copy: object, spared: Iterable[object]) -> list[Any]:
    """All objects that a copy holds, short of those that belong to the process."""
    found = [copy]
    seen = {id(each) for each in (*spared, *PROCESS_STATE.values())}
    if id(copy) in seen:
        return []
    seen.add(id(copy))
    for holder in found:
        for part in gc.get_referents(holder):
            if id(part) not in seen and not _is_of_the_process(part):
                seen.add(id(part))
                found.append(part)
    return found


def _is_of_the_process(part: object) -> bool:
    """Imported modules are, with their globals and classes. The copy's own are not in `sys.modules`."""
    if isinstance(part, ModuleType):
        part = vars(part)
    if type(part) is dict and isinstance(name := part.get("__name__"), str):
        return name == "builtins" or getattr(sys.modules.get(name), "__dict__", None) is part
    if isinstance(part, type):
        return is_importable(part)
    return isinstance(part, _OF_THE_PROCESS)
