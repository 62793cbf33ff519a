"""A user's own code, named as "file.py:name" or "module:name"."""

import importlib
import pkgutil
import sys
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

_ADDED_FOLDERS: set[str] = set()  # to `sys.path`


def import_named(role: str, name: str) -> Any:
    """`role` says in an error what it was to be."""
    source, _, attribute = name.rpartition(":")
    try:
        # `pkgutil.resolve_name` would refuse a module such as my-policy or 2nd.
        module = (
            _run_file(Path(source).expanduser())
            if source.endswith(".py")
            else importlib.import_module(source)
        )
        return attrgetter(attribute)(module)
    except (Exception, SystemExit) as error:
        raise ValueError(f"cannot import {role} {name!r}: {type(error).__name__}: {error}") from error


def _run_file(path: Path) -> ModuleType:
    """It is not left in `sys.modules`, so namesakes do not clash, and workers are sent its code."""
    code = compile(path.read_bytes(), path.absolute(), "exec")  # cached bytecode can miss a quick edit
    _import_from(path.parent.resolve())
    module = ModuleType(f"{path.stem} (from a file)".replace(".", " "))
    module.__file__ = str(path.absolute())
    sys.modules[module.__name__] = module  # dataclasses look for it there
    try:
        exec(code, vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


def _import_from(folder: Path) -> None:
    """Let a file import the files beside it, and not their namesakes beside a file that was run earlier."""
    if str(folder) not in sys.path:
        _ADDED_FOLDERS.add(str(folder))
        sys.path.append(str(folder))
    for other in _ADDED_FOLDERS.intersection(sys.path) - {str(folder)}:
        sys.path.remove(other)
        sys.path.append(other)
        for name in _module_names(other) & _module_names(str(folder)):
            if Path(getattr(sys.modules.get(name), "__file__", None) or "").is_relative_to(other):
                for loaded in [each for each in sys.modules if each.partition(".")[0] == name]:
                    del sys.modules[loaded]
    importlib.invalidate_caches()


def _module_names(folder: str) -> set[str]:
    return {module.name for module in pkgutil.iter_modules([folder])}
