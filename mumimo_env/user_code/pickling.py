"""Pickling a user's code as it is in memory."""

import io
import pickle
import sys
import threading
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import cloudpickle

from mumimo_env.user_code.digest import PROCESS_STATE, is_cached, is_users_module

_REGISTRY = threading.RLock()  # cloudpickle has one list of the modules that it pickles by value


def pickled(value: object, by_value: Iterable[str] = ()) -> bytes:
    """The code of the modules named in `by_value` is put in, where pickle would only name it."""
    with _REGISTRY:
        new = set(by_value).intersection(sys.modules) - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in new if sys.modules[name].__name__ == name]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(file := io.BytesIO()).dump(value)
            return file.getvalue()
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        for name, state in PROCESS_STATE.items():
            if value is state:  # a copy of a global generator would not be seeded with the original
                return _process_state, (name,)
        if is_cached(value) and is_users_module(value.__module__):  # a worker's own cache may be stale
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _process_state(name: str) -> object:
    return PROCESS_STATE[name]


def _cached(function: Any, parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def copy_of(value: Any) -> Any:
    """A deep copy, in which closures have their own variables too. Classes stay the same ones."""
    classes: list[type] = []

    class Copier(_Pickler):
        def persistent_id(self, part: object) -> int | None:
            if not isinstance(part, type):
                return None
            classes.append(part)
            return len(classes) - 1

    class CopyReader(pickle.Unpickler):
        def persistent_load(self, place: int) -> type:
            return classes[place]

    Copier(file := io.BytesIO()).dump(value)
    return CopyReader(io.BytesIO(file.getvalue())).load()
