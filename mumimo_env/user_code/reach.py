"""Which code is a user's own, and which names and modules a function of theirs can reach."""

import dis
import os
import random
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

PROCESS_STATE: dict[str, Any] = {
    "random": random.random.__self__,  # type: ignore[attr-defined]
    "numpy": np.random.normal.__self__,  # type: ignore[attr-defined]
    "environ": os.environ,
}
"""The two global generators, which scoring seeds, and the environment's variables. They are nobody's code."""
OUR_PACKAGES = ("mumimo_env", "mumimo_baselines", "mumimo_agents", "mumimo_cli")

_REACH_ANY_GLOBAL = {"globals", "eval", "exec"}
_LARGEST_TYPED_SEED = 2**96  # the system's entropy has 128 bits


def is_users_module(name: str) -> bool:
    return name not in sys.modules or is_users(vars(sys.modules[name]))  # a file that was run is not there


def is_users(space: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a module that is neither installed nor ours."""
    name, file = str(space.get("__name__")), space.get("__file__")
    package = name.partition(".")[0]
    if name == "__main__" or space is vars(sys.modules["__main__"]):
        return True
    if package in OUR_PACKAGES:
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


def is_importable(value: FunctionType | type) -> bool:
    """Whether its name leads to it. A decorator's result may take the name of the function that it wraps."""
    found: Any = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


def is_cached(value: object) -> bool:
    """Whether it is a function under `functools.cache` or `lru_cache`."""
    return type(value) is type(_is_installed)


def is_unseeded(value: object) -> bool:
    """Whether it is a bit generator that has another state in every run of the same code."""
    entropy = getattr(value.seed_seq, "entropy", 0) if isinstance(value, np.random.BitGenerator) else 0
    return isinstance(entropy, int) and entropy > _LARGEST_TYPED_SEED


def entries(space: Mapping[str, object], names: set[str] | None = None) -> dict[str, Any]:
    """Those of these names in a namespace, or else all that the interpreter did not put there."""
    names = {name for name in space if not name.startswith("__")} if names is None else names
    return {name: space[name] for name in sorted(names) if name in space}


def globals_read(function: FunctionType) -> dict[str, Any]:
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    names = {each.argval for each in instructions(function.__code__) if each.opname in loads}
    return entries(function.__globals__, None if names & _REACH_ANY_GLOBAL else names)


def names_used(function: FunctionType) -> set[str]:
    """The names of all globals, attributes and modules in a function's code."""
    return {each.argval for each in instructions(function.__code__) if each.opcode in dis.hasname}


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of some code, with those of the functions that it defines."""
    yield from (each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def imported_inside(function: FunctionType) -> Iterator[ModuleType]:
    """The user's modules that a function imports when it is called. Importing them now fixes their code."""
    listed = list(instructions(function.__code__))
    for level, names, statement in zip(listed, listed[1:], listed[2:], strict=False):
        if statement.opname == "IMPORT_NAME":
            with suppress(Exception):  # the function meets the same error, if it gets that far
                package = function.__globals__.get("__package__")
                name = resolve_name("." * level.argval + statement.argval, package)
                spec = find_spec(name.partition(".")[0])
                if spec and is_users({"__name__": spec.name, "__file__": spec.origin}):
                    __import__(name, fromlist=names.argval)
                    yield sys.modules[name]
