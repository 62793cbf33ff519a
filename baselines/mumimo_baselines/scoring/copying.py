"""Fresh copies of a user's policy, predictor or precoder, so that nothing is carried between episodes."""

import copy
import gc
import inspect
import io
import pickle
import sys
from collections.abc import Callable, Collection
from enum import Enum
from functools import partial
from types import FunctionType
from typing import Any, cast

import numpy as np

from mumimo_baselines.scoring.plugins import plugins
from mumimo_baselines.scoring.randomness import reseed
from mumimo_env.user_code.pickling import CodePickler, pickled
from mumimo_env.user_code.reach import OUR_PACKAGES, is_users_module

_WITHOUT_MEMORY = ("jax", "jaxlib", "numba", "onnxruntime")
"""The objects of these packages hold compiled code, which every copy would have to compile again."""
_OF_MODELS = ("stable_baselines3", "sb3_contrib", "mumimo_agents")
_BYTES_PER_COLLECTION = 2**28


class Copier:
    """Holds something of the user's as it was given. Only its copies are ever played."""

    def __init__(self, original: object, role: str = "policy") -> None:
        self._original, self._role = original, role
        self._installed = _installed_modules(original)
        self._uncollected_bytes = 0
        try:
            pickler = _Pickler(file := io.BytesIO(), self._installed)
            pickler.dump(original)
            self._pickle, self._set_aside = file.getvalue(), pickler.set_aside
            _Unpickler(self._pickle, self._set_aside).load()
        except Exception as error:
            raise ValueError(
                f"the {role} {getattr(original, '__name__', type(original).__name__)} cannot be copied "
                f"({type(error).__name__}: {error}), and every episode and cell needs its own copy. Make "
                "that part when it is first used. If it remembers nothing, you may instead keep it in an "
                "object whose __deepcopy__ returns self"
            ) from error

    def fresh(self, key: int) -> Any:
        """A copy whose generators draw numbers that only this key gives."""
        self._uncollected_bytes += len(self._pickle) + self._bytes_set_aside()
        if self._uncollected_bytes > _BYTES_PER_COLLECTION:  # a function and its globals hold each other
            self._uncollected_bytes = 0
            gc.collect()
        made = _Unpickler(self._pickle, self._set_aside).load()
        self.reseed(made, key)
        return made

    def ready_to_play(self, key: int) -> Any:
        """A fresh policy that has been reset. Its `reset` may seed a generator alike in every copy."""
        policy = self.fresh(key)
        if reset_policy(policy):
            self.reseed(policy, key)
        return policy

    def reseed(self, made: object, key: int) -> None:
        reseed(made, key, spared=self._set_aside.values())

    def _bytes_set_aside(self) -> int:
        return sum(cast(Any, each).nbytes for each in self._set_aside.values() if _is_tensor(each))

    def __reduce__(self) -> tuple[Callable[..., "Copier"], tuple[bytes, str]]:
        return _unpickled, (pickled(self._original, self._installed), self._role)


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
    """It sets aside what all copies share, and what `deepcopy` copies better than pickle."""

    def __init__(self, file: io.BytesIO, installed: Collection[str]) -> None:
        super().__init__(file, installed)
        self.set_aside: dict[int, object] = {}

    def persistent_id(self, value: object) -> int | None:
        if not (_is_shared(value) or _copies_itself(value)):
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
    if isinstance(value, type):
        return issubclass(value, tuple | Enum)  # numba would compile again for a new class
    if isinstance(value, np.ndarray):
        return not value.flags.writeable and not value.dtype.hasobject and _owner_is_read_only(value)
    package = str(type(value).__module__).partition(".")[0]
    return package in _WITHOUT_MEMORY or (package in _OF_MODELS and hasattr(type(value), "predict"))


def _owner_is_read_only(array: np.ndarray) -> bool:
    return not isinstance(array.base, np.ndarray) or not array.base.flags.writeable


def _copies_itself(value: object) -> bool:
    torch = sys.modules.get("torch")
    if _is_tensor(value) or (torch and isinstance(value, torch.jit.ScriptModule)):
        return True
    return hasattr(type(value), "__deepcopy__") and is_users_module(type(value).__module__)


def _is_tensor(value: object) -> bool:
    """One that is the result of a computation with gradients can only be pickled."""
    torch = sys.modules.get("torch")
    return bool(torch and isinstance(value, torch.Tensor) and value.is_leaf and value.layout is torch.strided)
