"""Pickling a user's code as it is in memory, so that every load has variables of its own.

Plain pickle names an imported function or class, and a load then shares the globals of its module. Here each
load makes new modules, with the entries that the code uses, and new functions and classes in them.
"""

import builtins
import importlib
import io
import marshal
import pickle
import sys
import threading
import weakref
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache, partial
from importlib.util import resolve_name
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

from mumimo_env.user_code import reach
from mumimo_env.user_code.aliasing import Aliases

_REGISTRY = threading.RLock()  # cloudpickle has one list of the modules that it pickles by value
_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_OF_A_MODULE = ("__name__", "__file__", "__package__")
_OF_A_FUNCTION = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__", "__dict__")


def pickled(value: object, installed: Collection[str] = ()) -> bytes:
    return CodePickler(installed).dumps(value)


@dataclass(frozen=True, eq=False)
class _NewModule:
    """A stand-in, inside a pickle, for the copy of the module that has these globals."""

    space: Mapping[str, Any]


_Entry = tuple[Any, str, object]
"""A module, the name of one of its globals, and the value."""


class CodePickler(cloudpickle.Pickler):
    """A pickler whose loads share no variable with the original. `installed` modules count as the user's."""

    def __init__(self, installed: Collection[str] = ()) -> None:
        self._file = io.BytesIO()
        self._is_final = False
        super().__init__(self._file, pickle.HIGHEST_PROTOCOL, buffer_callback=lambda _: self._is_final)
        self.aliases = Aliases()
        self._prefixes = tuple(f"{name}." for name in installed)
        self._names: set[str] = set()  # all that the code uses. Any function may be passed any module
        self._new_modules: dict[int, _NewModule] = {}
        self._loaded_modules: dict[str, ModuleType] = {}  # each load fills its own copy of this

    def dumps(self, value: object) -> bytes:
        """The first passes skip the arrays' numbers, and find the names in use and the shared memory."""
        counts: list[int] = []
        while len(counts) < 2 or counts[-2] < counts[-1]:
            self._pass(value)
            counts.append(len(self._names))
        self._is_final = True
        return self._pass(value)

    def _pass(self, value: object) -> bytes:
        self._file.seek(0)
        self._file.truncate()
        self.clear_memo()
        self.dump(value)
        return self._file.getvalue()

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
        if isinstance(value, Enum) and self._is_users_module(type(value).__module__):
            # The new class has its members before its `__init__`, so they lack the attributes that it sets.
            return type(value), (value._value_,), vars(value), None, None, _fill_object
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        if type(value) is weakref.ref and value() is not None:
            return weakref.ref, (value(),)
        if value is importlib:
            return _importlib, (self._loaded_modules,)
        if hasattr(type(value), "__getattr__") and reach.is_users_module(type(value).__module__):
            return _delegating(value)
        return self.aliases.reduced(value)

    def _is_users(self, space: Mapping[str, object]) -> bool:
        return reach.is_users(space) or f"{space.get('__name__')}.".startswith(self._prefixes)

    def _is_users_module(self, name: str) -> bool:
        return name not in sys.modules or self._is_users(vars(sys.modules[name]))

    def _module(self, space: Mapping[str, object]) -> _NewModule:
        return self._new_modules.setdefault(id(space), _NewModule(space))

    def _function(self, function: FunctionType) -> Any:
        if function is importlib.import_module:
            return partial, (_import_module, self._loaded_modules)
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
            self._names |= (used := reach.names_used(function))
            names = None if "getattr" in used else self._names
            entries = self._entries(space, reach.globals_read(function), names)
            for imported in reach.imported_inside(function):
                for each in (vars(imported), vars(sys.modules[imported.__name__.partition(".")[0]])):
                    entries += self._entries(each, reach.entries(each, names), names)
        attributes = {name: getattr(function, name) for name in _OF_A_FUNCTION}
        arguments = (function.__code__, module, function.__closure__)
        return _new_function, arguments, (entries, attributes), None, None, _fill_function

    def _entries(
        self, space: Mapping[str, object], wanted: dict[str, Any], names: set[str] | None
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
        make, (*arguments, _tracking_id, extra), (attributes, slots), *rest = reduced
        if "__subclasses__" in self._names:  # a class holds them only weakly
            attributes = attributes | {"__copied_subclasses__": type.__subclasses__(kind)}
        if issubclass(kind, Enum):  # so that each member is pickled, with its attributes
            attributes = attributes | {"__copied_members__": list(kind)}
        # With the tracking id, a load in this process would give the original class.
        return make, (*arguments, None, extra), (attributes, slots), *rest


def _delegating(value: object) -> Any:
    """Pickle would ask the still empty object for `__setstate__`, and its `__getattr__` may then recurse."""
    make, arguments, state, items, pairs = (*value.__reduce_ex__(pickle.HIGHEST_PROTOCOL), None, None, None)[
        :5
    ]
    if hasattr(type(value), "__setstate__") or type(state) is not dict:
        return NotImplemented
    return make, arguments, state, items, pairs, _fill_object


def _contents(cell: CellType) -> list[object]:
    try:
        return [cell.cell_contents]
    except ValueError:  # its variable has no value yet
        return []


# Loading calls the functions below.


def _fill_object(value: object, state: dict[str, Any]) -> None:
    vars(value).update(state)


def _process_state(name: str) -> object:
    return reach.PROCESS_STATE[name]


def _same(value: object) -> object:
    return value


def _cached(function: object, parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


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
        __getattr__=partial(_copy_late, module),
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


def _importlib(loaded: dict[str, ModuleType]) -> object:
    return SimpleNamespace(**vars(importlib) | {"import_module": partial(_import_module, loaded)})


def _import_module(loaded: dict[str, ModuleType], name: str, package: str | None = None) -> ModuleType:
    """A module of the user's that is named only while the code runs is copied then."""
    whole = resolve_name(name, package)
    if whole not in loaded:
        loaded[whole] = pickle.loads(pickled(importlib.import_module(whole)))
    return loaded[whole]


def _copy_late(module: ModuleType, name: str) -> object:
    """Copy an entry that no function was seen to use."""
    if name.startswith("__"):
        raise AttributeError(name)
    setattr(module, name, pickle.loads(pickled(getattr(importlib.import_module(module.__name__), name))))
    return vars(module)[name]
