"""The digest of a user's code: of its bytecode, and of all the code and data that it can reach.

It reads what is in memory, so it is of what would really be played, wherever the files are and whatever has
been done to them since. The code of installed libraries counts only by its name.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from mumimo_env.user_code import reach

UNSURE = "?"
"""A digest ends in this if a part of what it stands for could not be read."""

_IMPORT_BY_TEXT = {"import_module", "__import__"}
_BOOKKEEPING_OF_CLASSES = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "_abc_impl"),
}


def content_digest(value: object) -> str:
    walk = _ContentWalk()
    digest = walk.digest(value).hex()[:12]
    return digest + UNSURE if walk.is_unsure else digest


class _ContentWalk:
    def __init__(self) -> None:
        self.is_unsure = False
        self._known: dict[int, tuple[object, bytes]] = {}  # it holds each object, so that no id is reused

    def digest(self, value: object) -> bytes:
        if value is None or type(value) in (bool, int, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._known:
            self._known[id(value)] = value, b"a reference to what holds it"
            digest = hashlib.sha256()
            try:
                for part in self._parts(value):
                    digest.update(part if isinstance(part, memoryview) else self.digest(part))
            except Exception:  # it cannot be pickled, as the session of an inference engine cannot
                digest.update(type(value).__qualname__.encode())
                self.is_unsure |= type(value).__module__ != "_thread"  # a lock holds nothing
            self._known[id(value)] = value, digest.digest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterable[object]:
        """What settles a value. A memoryview stands for its bytes."""
        kind = type(value)
        if kind in (bytes, bytearray):
            return [memoryview(value)]
        if kind in (tuple, list):
            return [kind.__name__, *value]
        if kind is dict:
            return ["dict", *value, *value.values()]
        if kind in (set, frozenset):
            return ["set", *sorted(map(self.digest, value))]
        if kind is np.ndarray and value.dtype.names:  # the padding between its fields may hold anything
            return [{name: value[name] for name in value.dtype.names}]
        if kind in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, np.ravel(value).view(np.uint8).data]
        if isinstance(value, CodeType):
            return _code_parts(value)
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, type):
            return _class_parts(value)
        if isinstance(value, ModuleType):
            return _module_parts(value)
        return _object_parts(value)

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        is_users = reach.is_users(function.__globals__)
        if not is_users and reach.is_importable(function) and not reach.is_users_module(function.__module__):
            yield f"{function.__module__}.{function.__qualname__}"
            return
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
        yield function.__closure__
        if is_users:
            self.is_unsure |= bool(reach.names_used(function) & _IMPORT_BY_TEXT)
            yield from (reach.globals_read(function), list(reach.imported_inside(function)))


def _class_parts(kind: type) -> list[object]:
    if not reach.is_users_module(kind.__module__):
        return [f"{kind.__module__}.{kind.__qualname__}"]
    return [
        type(kind),
        kind.__bases__,
        reach.entries(vars(kind), vars(kind).keys() - _BOOKKEEPING_OF_CLASSES),
    ]


def _module_parts(module: ModuleType) -> list[object]:
    return (
        [module.__name__, reach.entries(vars(module))] if reach.is_users(vars(module)) else [module.__name__]
    )


def _code_parts(code: CodeType) -> list[object]:
    """What settles a piece of bytecode, which leaves out its file and its line numbers."""
    signature = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames)
    return [code.co_code, code.co_exceptiontable, code.co_consts, code.co_names, signature]


def _object_parts(value: Any) -> Iterable[object]:
    """What settles any other object. As a rule, that is what pickle would store."""
    kind, torch = type(value), sys.modules.get("torch")
    if names := [name for name, state in reach.PROCESS_STATE.items() if value is state]:
        return names
    if reach.is_unseeded(value):
        return ["an unseeded generator"]
    if torch and isinstance(value, torch.Tensor):  # its pickle holds its address
        entries = value.detach().cpu().to_dense().resolve_conj().reshape(-1).contiguous()
        return [str(value.dtype), tuple(value.shape), entries.view(torch.uint8).numpy()]
    if isinstance(value, TypeVar):
        return [value.__name__]
    if reach.is_cached(value) or (kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__")):
        return [kind, value.__wrapped__]
    reducer = cloudpickle.Pickler.dispatch_table.get(kind)
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
