"""Pickling a user's code as it is in memory, so that every load has variables of its own.

Plain pickle names an imported function or class, and a load then shares the globals of its module. Here each
load makes new modules, with the entries that the code uses, and new functions and classes in them.
"""

import builtins
import io
import marshal
import sys
import threading
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from importlib.util import resolve_name
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from mumimo_env.user_code import reach

_REGISTRY = threading.RLock()  # cloudpickle has one list of the modules that it pickles by value
_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_OF_A_MODULE = ("__name__", "__file__", "__package__")
_OF_A_FUNCTION = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__", "__dict__")
_LARGEST_BASE = 2**24  # bytes; a slice of a larger array does not bring the whole along


def pickled(value: object, installed: Collection[str] = ()) -> bytes:
    CodePickler(file := io.BytesIO(), installed).dump(value)
    return file.getvalue()


@dataclass(frozen=True, eq=False)
class _NewModule:
    """It stands in a pickle for the copy of the module that has these globals."""

    space: Mapping[str, Any]


_Entry = tuple[Any, str, object]
"""A module, the name of one of its globals, and the value."""


class CodePickler(cloudpickle.Pickler):
    """`installed` names installed modules or packages that count as the user's."""

    def __init__(self, file: io.BytesIO, installed: Collection[str] = ()) -> None:
        super().__init__(file)
        self._prefixes = tuple(f"{name}." for name in installed)
        self._new_modules: dict[int, _NewModule] = {}
        self._loaded_modules: dict[str, ModuleType] = {}  # each load fills its own copy of this

    def reducer_override(self, value: Any) -> Any:
        for name, state in reach.PROCESS_STATE.items():
            if value is state:  # a copy of a global generator would not be seeded with the original
                return _process_state, (name,)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, CodeType):  # cloudpickle may drop the file's name, which errors need
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, CellType):  # closures that share a variable go on sharing it
            return _new_cell, (), _contents(value), None, None, _fill_cell
        if isinstance(value, _NewModule):
            return _new_module, (reach.entries(value.space, set(_OF_A_MODULE)), self._loaded_modules)
        if isinstance(value, ModuleType) and self._is_users(vars(value)):
            entries = self._entries(vars(value), reach.entries(vars(value)), None)
            return _same, (self._module(vars(value)),), entries, None, None, _fill_modules
        if reach.is_cached(value) and self._is_users_module(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        return _reduced_view(value) if type(value) is np.ndarray else NotImplemented

    def _is_users(self, space: Mapping[str, Any]) -> bool:
        return reach.is_users(space) or f"{space.get('__name__')}.".startswith(self._prefixes)

    def _is_users_module(self, name: str) -> bool:
        return name not in sys.modules or self._is_users(vars(sys.modules[name]))

    def _module(self, space: Mapping[str, Any]) -> _NewModule:
        return self._new_modules.setdefault(id(space), _NewModule(space))

    def _function(self, function: FunctionType) -> Any:
        space = function.__globals__
        module: Any = sys.modules.get(space.get("__name__", ""))
        is_of_a_library = getattr(module, "__dict__", None) is space and not self._is_users(space)
        if (
            is_of_a_library
            and reach.is_importable(function)
            and not self._is_users_module(function.__module__)
        ):
            return NotImplemented
        entries = []
        if not is_of_a_library:
            module = self._module(space)
            names = None if "getattr" in (used := reach.names_used(function)) else used
            entries = self._entries(space, reach.globals_read(function), names)
            for imported in reach.imported_inside(function):
                for each in (vars(imported), vars(sys.modules[imported.__name__.partition(".")[0]])):
                    entries += self._entries(each, reach.entries(each, names), names)
        attributes = {name: getattr(function, name) for name in _OF_A_FUNCTION}
        arguments = (function.__code__, module, function.__closure__)
        return _new_function, arguments, (entries, attributes), None, None, _fill_function

    def _entries(
        self, space: Mapping[str, Any], wanted: dict[str, Any], names: set[str] | None
    ) -> list[_Entry]:
        """The wanted globals. Of the user's modules among them, only `names` are taken, or all if None."""
        entries: list[_Entry] = []
        pending, seen = [(space, wanted)], set()
        while pending:
            space, wanted = pending.pop()
            for name, value in wanted.items():
                if isinstance(value, ModuleType) and self._is_users(vars(value)):
                    if value not in seen:
                        seen.add(value)
                        pending.append((vars(value), reach.entries(vars(value), names)))
                    value = self._module(vars(value))
                entries.append((self._module(space), name, value))
        return entries

    def _class(self, kind: type) -> Any:
        module = sys.modules.get(kind.__module__)
        with _REGISTRY:
            is_new = kind.__module__ not in cloudpickle.list_registry_pickle_by_value()
            if module and is_new and self._is_users(vars(module)):
                cloudpickle.register_pickle_by_value(module)
                try:
                    reduced = super().reducer_override(kind)
                finally:
                    cloudpickle.unregister_pickle_by_value(module)
            else:
                reduced = super().reducer_override(kind)
        if reduced is NotImplemented or len(reduced) == 2:  # it is named
            return reduced
        make, (*arguments, _tracking_id, extra), *rest = reduced
        return make, (*arguments, None, extra), *rest  # with the id, a load would give the original


def _reduced_view(array: NDArray) -> Any:
    """A view stays a view, so that a write through it still shows in the array that it is of."""
    base = array
    while type(base.base) is np.ndarray:
        base = base.base
    if base is array or base.nbytes > _LARGEST_BASE or base.dtype.hasobject or not base.flags.forc:
        return NotImplemented
    return np.ndarray, (array.shape, array.dtype, base, array.ctypes.data - base.ctypes.data, array.strides)


def _process_state(name: str) -> object:
    return reach.PROCESS_STATE[name]


def _same(value: object) -> object:
    return value


def _cached(function: Any, parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def _contents(cell: CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:  # its variable has no value yet
        return []


def _new_cell() -> CellType:
    return CellType()


def _fill_cell(cell: CellType, contents: list[object]) -> None:
    for value in contents:
        cell.cell_contents = value


def _new_function(code: CodeType, module: ModuleType, closure: tuple[CellType, ...] | None) -> FunctionType:
    return FunctionType(code, vars(module), closure=closure)


def _fill_function(function: FunctionType, state: tuple[list[_Entry], dict[str, Any]]) -> None:
    entries, attributes = state
    _fill_modules(function, entries)
    for name, value in attributes.items():
        setattr(function, name, value)


def _fill_modules(_loaded: object, entries: list[_Entry]) -> None:
    for module, name, value in entries:
        setattr(module, name, value)


def _new_module(attributes: dict[str, Any], loaded: dict[str, ModuleType]) -> ModuleType:
    module = ModuleType(attributes.get("__name__", ""))
    loaded[module.__name__] = module
    vars(module).update(
        attributes,
        __builtins__=vars(builtins) | {"__import__": partial(_import, loaded)},
        __getattr__=partial(_of_the_original, module.__name__),
    )
    return module


def _import(
    loaded: dict[str, ModuleType],
    name: str,
    globals: Any = None,
    locals: Any = None,
    fromlist: Any = (),
    level: int = 0,
) -> ModuleType:
    """An import inside a copied function gives the module of the same copy."""
    whole = resolve_name("." * level + name, globals["__package__"]) if level else name
    wanted = whole if fromlist else whole.partition(".")[0]
    if whole in loaded and wanted in loaded:
        return loaded[wanted]
    return builtins.__import__(name, globals, locals, fromlist, level)


def _of_the_original(module: str, name: str) -> object:
    """An entry that no function was seen to use, as when a module is passed as an argument."""
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(module), name)
