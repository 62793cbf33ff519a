""".npy and .npz files."""

import math
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.formats.records import with_fields
from mumimo_env.channels.readers import Stamp, check_loadable
from mumimo_env.channels.stores import NpyStore, read_whole
from mumimo_env.channels.tree import Array, Node, Struct, kind_of


def npy(path: Path) -> Struct:
    with path.open("rb") as file:
        shape, fortran_order, dtype = _header(file)
        store = NpyStore(Stamp.of(path), shape, dtype, file.tell(), fortran_order)
    needed, size = store.offset + math.prod(shape) * dtype.itemsize, path.stat().st_size
    if size < needed and not dtype.hasobject:
        raise EOFError(f"shape {shape} needs {needed:,} bytes, and it has {size:,}")
    array = Array("array", shape, kind_of(dtype), partial(read_whole, store), lambda: store)
    return Struct("", {"array": partial(_unless_pickled, array, dtype)})


def npz(archive: zipfile.ZipFile) -> Struct:
    members = (member for member in archive.namelist() if member.endswith(".npy"))
    return Struct("", {member.removesuffix(".npy"): partial(_member, archive, member) for member in members})


def _member(archive: zipfile.ZipFile, member: str) -> Node:
    def read() -> NDArray:
        check_loadable(f"{member} {shape}", max(16, dtype.itemsize // 2) * math.prod(shape))
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with archive.open(member) as file:
        shape, _, dtype = _header(file)
    return _unless_pickled(Array(member.removesuffix(".npy"), shape, kind_of(dtype), read), dtype)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    formats = np.lib.format
    first_version = formats.read_magic(file) == (1, 0)
    return formats.read_array_header_1_0(file) if first_version else formats.read_array_header_2_0(file)


def _unless_pickled(array: Array, dtype: np.dtype) -> Node:
    if dtype.hasobject:
        return replace(array, kind="pickled objects, which are never loaded", sealed=1)
    return with_fields(array, dtype)
