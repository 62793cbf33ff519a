"""A user's own code, named as "file.py:name" or "module:name"."""

import importlib
import importlib.util
import sys
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any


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
    if (folder := str(path.parent.resolve())) not in sys.path:
        sys.path.append(folder)  # for the files beside it
    spec: Any = importlib.util.spec_from_file_location(f"{path.stem} (from a file)".replace(".", " "), path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)  # dataclasses look for it there
    try:
        spec.loader.exec_module(module)
    finally:
        del sys.modules[spec.name]
    return module
