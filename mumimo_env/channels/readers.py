"""What the readers of all formats share: the limit on size, the errors, and a file's stamp."""

import errno
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

MAX_LOADED_BYTES = 2**30
"""The limit, at 16 bytes a number, on what cannot be read a drop at a time."""

_LOCKED = ("unable to lock file", "already open for write")  # in the words of HDF5


class RefusedError(ValueError):
    """A file that is not accepted for the reason given. `reading` lets it through as it is."""


class TooLargeError(RefusedError):
    pass


class Stamp(NamedTuple):
    """The state of a file that is read a piece at a time, when it was first opened."""

    path: Path
    size: int
    modified_ns: int
    host: str

    @classmethod
    def of(cls, path: Path) -> Self:
        status = path.stat()
        return cls(path, status.st_size, status.st_mtime_ns, platform.node())

    def check(self) -> None:
        """Raise if the file has been written since. Another machine's copy may have another time."""
        now = self.of(self.path)
        if now.size != self.size or (now.modified_ns != self.modified_ns and now.host == self.host):
            raise RefusedError(
                f"{self.path} has changed since it was loaded, and is too large to have been kept in memory; "
                "leave it alone while it is in use, or work on a copy"
            )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report whatever a format's library raises as one clear error."""
    try:
        yield
    except (RefusedError, MemoryError, Warning):
        raise
    except Exception as error:
        if any(words in str(error) for words in _LOCKED):
            raise RefusedError(f"{path} is open for writing in another program; close it there") from error
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # the system's own fault, such as a missing permission
        if isinstance(error, NotImplementedError) or "encrypted" in str(error):
            raise RefusedError(f"{path} is stored in a way that cannot be read: {error}") from error
        raise RefusedError(f"{path} is truncated or damaged: {error}") from error


def check_loadable(what: str, size_in_bytes: int) -> None:
    if size_in_bytes > MAX_LOADED_BYTES:
        raise TooLargeError(
            f"{what} would take {size_in_bytes / 2**30:.1f} GiB, and at most "
            f"{MAX_LOADED_BYTES // 2**30} GiB is loaded whole; save one plain array as .npy or HDF5 "
            "(MATLAB: -v7.3), which is read a drop at a time"
        )


def unknown_format(path: Path) -> RefusedError:
    return RefusedError(
        f"{path} is not in a format that can be read. Only .npy, .npz, .mat (v5 to v7.3), HDF5 and tables of "
        "text are accepted. If it is a workbook, save the sheet as CSV; an archive, unpack it; a file of "
        "Octave, save it again with `save -v7`; a pointer of Git LFS, run `git lfs pull`; a pickle or a file "
        "of PyTorch, which can run any code, load it yourself if you trust it and save it with numpy.save"
    )
