"""The digest of a user's code: of its bytecode, and of all the code and data that it can reach.

It reads what is in memory, so it is of what would really be played, wherever the files are and whatever has
been done to them since. The code of installed libraries counts only by its name.
"""

import dis
import hashlib
import os
import random
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np

UNSURE = "?"
"""A digest ends in this if a part of what it stands for could not be read."""
PROCESS_STATE: dict[str, Any] = {
    "random": random.random.__self__,  # type: ignore[attr-defined]
    "numpy": np.random.normal.__self__,  # type: ignore[attr-defined]
    "environ": os.environ,
}
"""The two global generators, which scoring seeds, and the environment's variables. They are nobody's code."""

_OUR_PACKAGES = ("mumimo_env", "mumimo_baselines", "mumimo_agents", "mumimo_cli")
_REACH_ANY_GLOBAL = {"globals", "eval", "exec"}
_IMPORT_BY_TEXT = {"import_module", "__import__"}
_BOOKKEEPING_OF_CLASSES = {
    *("__dict__", "__weakref__", "__doc__", "__module__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "_abc_impl"),
}
_LARGEST_TYPED_SEED = 2**96  # the system's entropy has 128 bits


class Content(NamedTuple):
    digest: str
    modules: set[str]
    """The names of the user's modules that it reaches."""


def content_of(value: object) -> Content:
    walk = _ContentWalk()
    digest = walk.digest(value).hex()[:12]
    return Content(digest + UNSURE * walk.is_unsure, walk.modules)


class _ContentWalk:
    def __init__(self) -> None:
        self.modules: set[str] = set()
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
            return self._class_parts(value)
        if isinstance(value, ModuleType):
            return self._module_parts(value)
        return _object_parts(value)

    def _function_parts(self, function: FunctionType) -> Iterator[object]:
        space = function.__globals__
        is_users = _is_users(space)
        if not is_users and _is_named_in_a_library(function):
            yield f"{function.__module__}.{function.__qualname__}"
            return
        if is_users_module(function.__module__):
            self.modules.add(function.__module__)
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
        yield function.__closure__
        if is_users:
            instructions = list(_instructions(function.__code__))
            names = {each.argval for each in instructions if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
            yield _entries(space) if names & _REACH_ANY_GLOBAL else _entries(space, names)
            self.is_unsure |= any(
                each.argval in _IMPORT_BY_TEXT for each in instructions if each.opcode in dis.hasname
            )
            yield list(_imported_inside(instructions, space))

    def _class_parts(self, kind: type) -> Iterator[object]:
        if not is_users_module(kind.__module__):
            yield f"{kind.__module__}.{kind.__qualname__}"
            return
        self.modules.add(kind.__module__)
        yield from (type(kind), kind.__bases__)
        yield _entries(vars(kind), vars(kind).keys() - _BOOKKEEPING_OF_CLASSES)

    def _module_parts(self, module: ModuleType) -> Iterator[object]:
        yield module.__name__
        if _is_users(vars(module)):
            self.modules.add(module.__name__)
            yield _entries(vars(module))


def _code_parts(code: CodeType) -> list[object]:
    """Without its file and its line numbers."""
    signature = (code.co_argcount, code.co_kwonlyargcount, code.co_varnames)
    return [code.co_code, code.co_exceptiontable, code.co_consts, code.co_names, signature]


def _object_parts(value: Any) -> Iterable[object]:
    """As a rule, these are what pickle would store."""
    kind, torch = type(value), sys.modules.get("torch")
    if names := [name for name, state in PROCESS_STATE.items() if value is state]:
        return names
    if _is_unseeded(value):
        return ["an unseeded generator"]
    if torch and isinstance(value, torch.Tensor):  # its pickle holds its address
        entries = value.detach().cpu().to_dense().resolve_conj().reshape(-1).contiguous()
        return [str(value.dtype), tuple(value.shape), entries.view(torch.uint8).numpy()]
    if isinstance(value, TypeVar):
        return [value.__name__]
    if is_cached(value) or (kind.__module__.startswith("numba.") and hasattr(value, "__wrapped__")):
        return [kind, value.__wrapped__]
    reducer = cloudpickle.Pickler.dispatch_table.get(kind)
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def is_cached(value: object) -> bool:
    """Whether it is a function under `functools.cache` or `lru_cache`."""
    return type(value) is type(_is_installed)


def _is_unseeded(value: object) -> bool:
    """Such a generator has another state in every run of the same code."""
    entropy = getattr(value.seed_seq, "entropy", 0) if isinstance(value, np.random.BitGenerator) else 0
    return isinstance(entropy, int) and entropy > _LARGEST_TYPED_SEED


def _entries(space: Mapping[str, Any], names: Iterable[str] | None = None) -> dict[str, Any]:
    """Those of these names in a namespace, or else all that the interpreter did not put there."""
    names = [name for name in space if not name.startswith("__")] if names is None else names
    return {name: space[name] for name in sorted(names) if name in space}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions that it defines."""
    yield from (each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _imported_inside(instructions: list[dis.Instruction], space: dict[str, Any]) -> Iterator[ModuleType]:
    """The user's modules that a function imports when it is called. Importing them now fixes their code."""
    for level, names, statement in zip(instructions, instructions[1:], instructions[2:], strict=False):
        if statement.opname == "IMPORT_NAME":
            with suppress(Exception):  # the function meets the same error, if it gets that far
                name = resolve_name("." * level.argval + statement.argval, space.get("__package__"))
                spec = find_spec(name.partition(".")[0])
                if spec and _is_users({"__name__": spec.name, "__file__": spec.origin}):
                    __import__(name, fromlist=names.argval)
                    yield sys.modules[name]


def _is_named_in_a_library(function: FunctionType) -> bool:
    """A decorator's result is not, for it takes the name of the function that it wraps."""
    found: Any = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is function and not is_users_module(function.__module__)


def is_users_module(name: str) -> bool:
    return name not in sys.modules or _is_users(vars(sys.modules[name]))  # a file that was run is not there


def _is_users(space: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a module that is neither installed nor ours."""
    name, file = str(space.get("__name__")), space.get("__file__")
    package = name.partition(".")[0]
    if name == "__main__" or space is vars(sys.modules["__main__"]):
        return True
    if package in _OUR_PACKAGES:
        return False
    if file and file not in ("built-in", "frozen"):
        return file.endswith(".py") and not _is_installed(file)
    package_file = getattr(sys.modules.get(package), "__file__", None)
    return package not in sys.stdlib_module_names and not (package_file and _is_installed(package_file))


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
