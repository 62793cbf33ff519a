""".mat files of versions 5 to 7, which SciPy reads one whole variable at a time."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import scipy.io

from mumimo_env.channels.formats.memory import node_of
from mumimo_env.channels.readers import TooLargeError, check_loadable
from mumimo_env.channels.tree import Array, Node, Struct

MATLAB_NUMBERS = {"double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))}
_COMPRESSED, _OPAQUE, _COMPLEX = 15, 17, 0x800


class _Element(NamedTuple):
    start: bytes
    """The start of a file that holds this variable alone."""
    size_in_bytes: int
    """The variable's size once it is unpacked. The shape of a cell or a struct does not tell this."""
    is_complex: bool


def version_of(path: Path) -> str | None:
    """The format of a .mat file, "5" (which version 7 has too) or "7.3", or None for any other file."""
    try:
        major, _ = scipy.io.matlab.matfile_version(str(path), appendmat=False)
    except (scipy.io.matlab.MatReadError, ValueError, IndexError):
        return None
    return {1: "5", 2: "7.3"}.get(major)


def variables(path: Path) -> Struct:
    fields = {
        name: cache(partial(_variable, path, element, name, shape, matlab_class))
        for element in _elements(path)
        for name, shape, matlab_class in scipy.io.whosmat(io.BytesIO(element.start), chars_as_strings=False)
        if not name.startswith("__")
    }
    return Struct("", fields)


def _variable(path: Path, element: _Element, name: str, shape: tuple[int, ...], matlab_class: str) -> Node:
    def read() -> Any:
        check_loadable(f"{name} {shape}", max(16 * math.prod(shape), element.size_in_bytes))
        return scipy.io.loadmat(path, variable_names=[name], appendmat=False, chars_as_strings=False)[name]

    if matlab_class in MATLAB_NUMBERS:
        return Array(name, shape, "complex" if element.is_complex else "real", read, from_matlab=True)
    if matlab_class not in ("cell", "struct", "object"):
        return Array(name, shape, "text" if matlab_class == "char" else matlab_class)
    try:
        return node_of(name, read(), from_matlab=True)
    except TooLargeError as error:
        return Array(
            name,
            shape,
            f"a {matlab_class} that cannot be opened: {error}",
            sealed=element.size_in_bytes // 16,
        )


def _elements(path: Path) -> Iterator[_Element]:
    """The file's variables, less objects such as strings and tables, with which SciPy cannot list a file."""
    position, end = 128, path.stat().st_size
    with path.open("rb") as file:
        header = file.read(position)
        byte_order = "<" if header.endswith(b"IM") else ">"
        while position < end:
            file.seek(position)
            start = file.read(4096)
            kind, size = struct.unpack_from(f"{byte_order}II", start)
            position += 8 + size
            if position > end:
                raise EOFError(f"it needs at least {position:,} bytes, and has {end:,}")
            start = zlib.decompressobj().decompress(start[8:], 4096) if kind == _COMPRESSED else start
            _, size, _, _, flags = struct.unpack_from(f"{byte_order}5I", start)
            if flags & 0xFF != _OPAQUE:
                yield _Element(header + start[: 8 + size], size, bool(flags & _COMPLEX))
