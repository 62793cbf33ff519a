"""Telling a file's format by its content."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mumimo_env.channels.formats import numpy_files
from mumimo_env.channels.readers import reading, unknown_format
from mumimo_env.channels.tree import Struct


@contextmanager
def opened(path: Path) -> Iterator[Struct]:
    """What the file holds. Arrays can be read inside the block, and stores after it too."""
    with path.open("rb") as file:
        start = file.read(len(np.lib.format.MAGIC_PREFIX))
    with reading(path):
        if start == np.lib.format.MAGIC_PREFIX:
            yield numpy_files.npy(path)
        elif start.startswith(b"PK\3"):  # `zipfile.is_zipfile` would not know a truncated one
            with zipfile.ZipFile(path) as archive:
                root = numpy_files.npz(archive)
                if not root.fields:
                    raise unknown_format(path)
                yield root
        else:
            yield from _matlab_hdf5_or_text(path)


def _matlab_hdf5_or_text(path: Path) -> Iterator[Struct]:
    import h5py  # these libraries are slow to load

    from mumimo_env.channels.formats import hdf5, matlab

    version = matlab.version_of(path)
    if version == "7.3" or h5py.is_hdf5(path):
        with hdf5.opened(path, from_matlab=version == "7.3") as root:
            yield root
    elif version == "5":
        yield matlab.variables(path)
    else:
        from mumimo_env.channels.formats import text

        yield text.table(path)
