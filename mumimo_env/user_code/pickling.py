"""Pickling a user's code as it is in memory."""

import io
import sys
import threading
from collections.abc import Iterable
from typing import Any

import cloudpickle

from mumimo_env.user_code.digest import GLOBAL_GENERATORS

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
    def reducer_override(self, value: object) -> Any:
        """A copy of a global generator would not be seeded with the original."""
        for name, generator in GLOBAL_GENERATORS.items():
            if value is generator:
                return _global_generator, (name,)
        return super().reducer_override(value)


def _global_generator(name: str) -> object:
    return GLOBAL_GENERATORS[name]
