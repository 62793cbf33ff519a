"""Fresh copies of a user's policy, predictor or precoder, so that nothing is carried between episodes."""

import copy
import gc
import inspect
import io
import pickle
import sys
from collections.abc import Callable, Collection
from functools import cached_property, partial
from types import FunctionType
from typing import Any, cast

import numpy as np

from mumimo_baselines.scoring.plugins import plugins
from mumimo_baselines.scoring.randomness import reseed, seed_numba
from mumimo_env.user_code.pickling import CodePickler, pickled
from mumimo_env.user_code.reach import OUR_PACKAGES, is_users_module

_WITHOUT_MEMORY = ("jax", "jaxlib", "onnxruntime")
"""Their objects never change, and may hold compiled code that every copy would have to compile again."""
_OF_MODELS = ("stable_baselines3", "sb3_contrib", "mumimo_agents")
_BYTES_PER_COLLECTION = 2**28


class Copier:
    """Holds something of the user's as it was given. Only its copies are ever played."""

    def __init__(self, original: object, role: str = "policy") -> None:
        self._original, self._role = original, role
        self._installed = _installed_modules(original)
        self._uncollected_bytes = 0
        try:
            pickler = _Pickler(self._installed)
            self._pickle, self._set_aside = pickler.dumps(original), pickler.set_aside
            _Unpickler(self._pickle, self._set_aside).load()
        except Exception as error:
            raise ValueError(
                f"the {role} {getattr(original, '__name__', type(original).__name__)} cannot be copied "
                f"({type(error).__name__}: {error}), and every episode and cell needs its own copy. Make "
                "that part when it is first used. If it remembers nothing, you may instead keep it in an "
                "object whose __deepcopy__ returns self"
            ) from error
        self._has_numba = "numba" in map(_package_of, self._set_aside.values())

    def fresh(self, key: int) -> Any:
        """A copy whose generators draw numbers that only this key gives."""
        self._uncollected_bytes += len(self._pickle) + self._bytes_set_aside()
        if self._uncollected_bytes > _BYTES_PER_COLLECTION:  # a function and its globals hold each other
            self._uncollected_bytes = 0
            gc.collect()
        made = _Unpickler(self._pickle, self._set_aside).load()
        if self._has_numba:
            seed_numba(key)
        self._reseed(made, key)
        return made

    def ready_to_play(self, key: int) -> Any:
        """A fresh policy that has been reset. Its `reset` may seed a generator alike in every copy."""
        policy = self.fresh(key)
        if reset_policy(policy):
            self._reseed(policy, key)
        return policy

    def reseeding_once(self, act: Callable[[Any], Any], policy: object, key: int) -> Callable[[Any], Any]:
        """`act`, after whose first call the policy's generators are seeded, since that call may make one."""
        is_first = True

        def first_reseeds(obs: Any) -> Any:
            nonlocal is_first
            action = act(obs)
            if is_first:
                is_first = False
                self._reseed(policy, key)
            return action

        return first_reseeds

    def _reseed(self, made: object, key: int) -> None:
        reseed(made, key, spared=self._set_aside.values())

    def _bytes_set_aside(self) -> int:
        return sum(cast(Any, each).nbytes for each in self._set_aside.values() if _is_tensor(each))

    def __reduce__(self) -> tuple[Callable[..., "Copier"], tuple[bytes, str]]:
        return _unpickled, (self._to_send, self._role)

    @cached_property
    def _to_send(self) -> bytes:
        return pickled(self._original, self._installed)


def _unpickled(original: bytes, role: str) -> Copier:
    return Copier(pickle.loads(original), role)


def reset_policy(policy: Any) -> bool:
    """Call the policy's `reset` if it has one that needs no arguments, and tell whether it has."""
    try:
        inspect.signature(policy.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return False
    policy.reset()
    return True


def _installed_modules(original: object) -> Collection[str]:
    """The modules that are the user's even if they are installed: a plugin's, and a plain function's."""
    function = original.func if isinstance(original, partial) else original
    names = {entry.module.partition(".")[0] for entries in plugins().values() for entry in entries}
    names |= {function.__globals__["__name__"]} if isinstance(function, FunctionType) else set()
    return [name for name in names if name.partition(".")[0] not in OUR_PACKAGES]


class _Pickler(CodePickler):
    """A pickler that sets aside what all copies share, and what `deepcopy` copies better."""

    def __init__(self, installed: Collection[str]) -> None:
        super().__init__(installed)
        self.set_aside: dict[int, object] = {}

    def persistent_id(self, value: object) -> int | None:
        is_view = _is_tensor(value) and self.aliases.reduced(value) is not NotImplemented
        if is_view or not (_is_shared(value) or _copies_itself(value)):
            return None
        self.set_aside[id(value)] = value
        return id(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, set_aside: dict[int, object]) -> None:
        super().__init__(io.BytesIO(data))
        self._set_aside = set_aside
        self._copies: dict[int, object] = {}

    def persistent_load(self, place: int) -> object:
        value = self._set_aside[place]
        return value if _is_shared(value) else copy.deepcopy(value, self._copies)


def _is_shared(value: object) -> bool:
    """Whether it is known to remember nothing."""
    if isinstance(value, np.ndarray):
        return not value.flags.writeable and not value.dtype.hasobject and _owner_is_read_only(value)
    package = _package_of(value)
    if package == "numba" or isinstance(value, np.ufunc):
        return callable(value)  # a typed container, or an instance of a jitclass, is a memory
    return package in _WITHOUT_MEMORY or (package in _OF_MODELS and hasattr(type(value), "predict"))


def _package_of(value: object) -> str:
    return str(type(value).__module__).partition(".")[0]


def _owner_is_read_only(array: np.ndarray) -> bool:
    return not isinstance(array.base, np.ndarray) or not array.base.flags.writeable


def _copies_itself(value: object) -> bool:
    torch = sys.modules.get("torch")
    if not (method := getattr(type(value), "__deepcopy__", None)):
        return False
    is_neural = torch and isinstance(value, torch.nn.Module)  # a scripted or parametrised one has no pickle
    return bool(is_neural or _is_tensor(value) or is_users_module(getattr(method, "__module__", "builtins")))


def _is_tensor(value: object) -> bool:
    """One that is the result of a computation with gradients can only be pickled."""
    torch = sys.modules.get("torch")
    return bool(torch and isinstance(value, torch.Tensor) and value.is_leaf and value.layout is torch.strided)
