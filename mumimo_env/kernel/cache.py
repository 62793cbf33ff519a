"""Compiled code on disk. It is only an optimisation: whatever goes wrong here, the kernel is compiled.

numba's own cache will not do. It notices a change only in an entry point's own file, it trusts damaged
files, and processes that share its index can hand one processor the code of another. Here each file is
named after everything that shapes its code, and starts with a checksum of that name and its content.
"""

import ast
import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

_NAME_LENGTH = 24  # short, since a path on Windows may have only 260 characters
_CHECKSUM_BYTES = 32
_CODE_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


class KernelCache:
    """One entry point's cache, with the methods that numba's dispatcher calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._origin = None
        # Read at import, so that a later edit cannot give its name to the code that is running.
        with suppress(OSError, SyntaxError):
            sources = sorted(source_files(function))
            self._origin = (function.__module__, function.__qualname__, [_read(path)[0] for path in sources])

    @property
    def cache_path(self) -> Path | None:
        return _folder() if self._origin else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None if it must be compiled."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            path = self._path(signature, context)
            content = path.read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, code):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            path, code = self._path(signature, result.target_context), dumps(result._reduce())
            draft = _draft(path.parent)
            try:
                draft.write_bytes(_checksum(path, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, signature: Any, context: Any) -> Path:
        if (folder := self.cache_path) is None:
            raise OSError("there is no cache")
        tools = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        processor = context.codegen().magic_tuple()
        key = repr((self._origin, str(signature), tools, settings, processor))
        return folder / f"{hashlib.sha256(key.encode()).hexdigest()[:_NAME_LENGTH]}.nbc"


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _draft(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex[:_NAME_LENGTH]}.tmp"


@cache
def _folder() -> Path | None:
    """The first writable place. It is tried once: `tempfile` retries almost for ever on Windows."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__"), user_cache):
        if root and not str(root).startswith("~"):
            with suppress(OSError):
                (folder := Path(root, "mumimo-sched").absolute()).mkdir(parents=True, exist_ok=True)
                (probe := _draft(folder)).touch(exist_ok=False)
                probe.unlink()
                return folder
    return None


def source_files(function: Callable[..., Any]) -> set[Path]:
    """A function's file, and all that it imports from this project, directly or not."""
    path, module = Path(inspect.getfile(function)), function.__module__
    packages = {module.partition(".")[0], *(name for name in list(sys.modules) if name.startswith("mumimo_"))}
    found, waiting = {path}, [path]
    while waiting:
        for choices in _read(waiting.pop())[1]:
            if choices[0].partition(".")[0] in packages and (file := _file_of(choices)) and file not in found:
                found.add(file)
                waiting.append(file)
    return found


@cache
def _read(path: Path) -> tuple[str, list[tuple[str, ...]]]:
    """A file's digest, and for each name that it imports, the modules that this may stand for."""

    def imports() -> Iterator[tuple[str, ...]]:
        for statement in ast.parse(source).body:
            if isinstance(statement, ast.Import):
                yield from ((alias.name,) for alias in statement.names)
            elif isinstance(statement, ast.ImportFrom) and (module := statement.module):
                yield from ((f"{module}.{alias.name}", module) for alias in statement.names)

    source = path.read_bytes()
    return hashlib.sha256(source).hexdigest(), list(imports())


@cache
def _file_of(choices: tuple[str, ...]) -> Path | None:
    for module in choices:
        package, *inner = module.split(".")
        base = Path(inspect.getfile(sys.modules[package])).parent.joinpath(*inner)
        for path in (base / "__init__.py", base.with_suffix(".py")):
            if path.is_file():
                return path
    return None
