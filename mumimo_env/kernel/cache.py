"""Compiled code on disk. It is only an optimisation: whatever goes wrong here, the kernel is compiled.

numba's own cache will not do. It notices a change only in an entry point's own file, it trusts damaged
files, and processes that share its index can hand one processor the code of another. Here each file is
named after everything that shapes its code, and starts with a checksum of that and of its content.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba

from mumimo_env.kernel.cache_folder import cache_folder, draft_in, short_digest
from mumimo_env.kernel.fingerprint import fingerprint

_CHECKSUM_BYTES = 32
_CODE_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


class KernelCache:
    """One entry point's cache, with the methods that numba's dispatcher calls.

    A file is named KERNEL-CODE-VARIANT. The variant is the arguments' types, the settings and the processor.
    """

    def __init__(self, function: Callable[..., object], decorator: Callable[..., object]) -> None:
        self._function, self._decorator = function, decorator
        self._kernel = short_digest(f"{function.__module__}.{function.__qualname__}")

    @cached_property
    def _code(self) -> str:
        return fingerprint(self._function, self._decorator)

    @property
    def cache_path(self) -> Path | None:
        return cache_folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled code, or None if it must be compiled."""
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            path, key = self._place(signature, context)
            content = path.read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(key, code):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            (path, key), code = self._place(signature, result.target_context), dumps(result._reduce())
            draft = draft_in(path.parent)
            try:
                draft.write_bytes(_checksum(key, code) + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            self._drop_older_code(path.parent)

    def _place(self, signature: Any, context: Any) -> tuple[Path, str]:
        """The path of a signature's cache file, and the full key that its name abbreviates."""
        if (folder := self.cache_path) is None:
            raise OSError("there is no cache")
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        variant = repr((str(signature), settings, context.codegen().magic_tuple()))
        name = f"{self._kernel}-{short_digest(self._code)}-{short_digest(variant)}.nbc"
        return folder / name, f"{folder.name} {self._code} {variant}"

    def _drop_older_code(self, folder: Path) -> None:
        for path in folder.glob(f"{self._kernel}-*"):
            if path.name.split("-")[1] != short_digest(self._code):
                path.unlink(missing_ok=True)


def _checksum(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()
