"""Telling a file's format by its content."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from mumimo_env.channels.formats import numpy_files, text
from mumimo_env.channels.readers import RefusedError, reading
from mumimo_env.channels.tree import Struct

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_TORCH_MAGIC = (0x1950A86A20F9469CFC6C).to_bytes(10, "little")  # of files from before torch 1.6
_MAT_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_WORKBOOK = "it is a workbook; save the sheet as CSV"
_ARCHIVE = "it is an archive; unpack it first"
_OCTAVE = "it is in one of Octave's own formats; save it again with `save -v7`"
_OTHERS = {
    b"\x1f\x8b": _ARCHIVE,
    b"BZh9": _ARCHIVE,
    b"\xfd7zXZ": _ARCHIVE,
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"# Created by Octave": _OCTAVE,
    b"# name: ": _OCTAVE,
    b"Octave-1-": _OCTAVE,
    b"version https://git-lfs": "it is a pointer of Git LFS; fetch the data with `git lfs pull`",
}


@contextmanager
def opened(path: Path) -> Iterator[Struct]:
    """What the file holds. Arrays can be read inside the block, and stores after it too."""
    with path.open("rb") as file:
        start, is_hdf5 = file.read(4096), _has_hdf5_magic(file, path.stat().st_size)
    with reading(path):
        if start.startswith(b"\x93NUMPY"):
            yield numpy_files.npy(path)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(path) as archive:
                root = numpy_files.npz(archive)
                if not root.fields:
                    raise _unreadable(path, _other_zip(path, archive.namelist()))
                yield root
        elif is_hdf5 or start.startswith(b"MATLAB 7.3"):
            from mumimo_env.channels.formats import hdf5  # these libraries are slow to load

            with hdf5.opened(path, start.startswith(b"MATLAB 7.3")) as root:
                yield root
        elif byte_order := _MAT_BYTE_ORDERS.get(start[124:128]):
            from mumimo_env.channels.formats import matlab

            yield matlab.variables(path, byte_order)
        elif start.startswith(b"MATLAB 5.0 MAT-file"):
            raise EOFError("its header is not whole")
        elif reason := _other_format(path, start):
            raise _unreadable(path, reason)
        else:
            yield text.table(path, start)


def _has_hdf5_magic(file: IO[bytes], size: int) -> bool:
    """Whether HDF5's signature stands at byte 0, or after a user block of 512, 1024, 2048 or more bytes."""
    for offset in (0, *(2**power for power in range(9, size.bit_length()))):
        file.seek(offset)
        if file.read(len(_HDF5_MAGIC)) == _HDF5_MAGIC:
            return True
    return False


def _unreadable(path: Path, reason: str) -> RefusedError:
    return RefusedError(f"{path} is not in a format that can be read: {reason}")


def _other_zip(path: Path, members: list[str]) -> str:
    if any(member.endswith("data.pkl") for member in members):
        return _torch(path)
    if "xl/workbook.xml" in members or "content.xml" in members:
        return _WORKBOOK
    return _ARCHIVE if members else "it is empty"


def _other_format(path: Path, start: bytes) -> str | None:
    if not start:
        return "it is empty"
    if start[0] == 0x80 and _TORCH_MAGIC in start[:32]:
        return _torch(path)
    if (start[0] == 0x80 and start[1:2] in b"\2\3\4\5") or start.startswith((b"cnumpy", b"(lp", b"(dp")):
        return (
            "it is a pickle, and loading one can run any code. If you trust it, load it yourself and "
            "save the array with numpy.save"
        )
    for magic, reason in _OTHERS.items():
        if start.startswith(magic):
            return reason
    if text.encoding_of(start) is None:
        return ".npy, .npz, .mat (v5 to v7.3), HDF5 and tables of text are accepted"
    return None


def _torch(path: Path) -> str:
    source, target = path.as_posix(), path.with_suffix(".npy").as_posix()
    return (
        "it was saved by PyTorch, as a pickle. If it holds one tensor, convert it in Python with: import "
        f'numpy, torch; numpy.save({target!r}, torch.load({source!r}, "cpu", weights_only=True)'
        ".numpy(force=True))"
    )
