"""HDF5 files, which include MATLAB's v7.3."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.formats.matlab import MATLAB_NUMBERS
from mumimo_env.channels.formats.records import with_fields
from mumimo_env.channels.readers import RefusedError, Stamp, check_loadable, reading
from mumimo_env.channels.stores import Index
from mumimo_env.channels.tree import Array, CellArray, Node, Struct, entry_name, kind_of


@dataclass(frozen=True)
class Hdf5Store:
    file: Stamp
    name: str
    shape: tuple[int, ...]
    reversed_axes: bool
    """Whether the axes are stored last first, as MATLAB does. `shape` and indices are in MATLAB's order."""

    def __getitem__(self, index: Index) -> NDArray:
        self.file.check()
        with reading(self.file.path), h5py.File(self.file.path, "r") as file:
            piece = _read(file[self.name], index[::-1] if self.reversed_axes else index)
        return piece.T if self.reversed_axes else piece


def _read(dataset: Any, index: Any) -> NDArray:
    try:
        return np.asarray(dataset[index])
    except OSError:
        properties = dataset.id.get_create_plist()
        for number, *_ in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(number):
                raise RefusedError(
                    f"{dataset.file.filename} is compressed with HDF5's filter {number}, which is not "
                    "installed; `import hdf5plugin` before loading it, or save it with gzip"
                ) from None
        raise


@contextmanager
def opened(path: Path, from_matlab: bool) -> Iterator[Struct]:
    with h5py.File(path, "r") as file:
        yield _Reader(path, file, from_matlab).struct(_Place("", "", lambda: file))


@dataclass(frozen=True)
class _Place:
    """Where an item is. It is opened again when it is needed, since a cell may have very many."""

    name: str
    links: str | None
    """The names that lead to the item, or None inside a cell array."""
    open: Callable[[], Any]
    ancestors: tuple[Any, ...] = ()
    is_linked: bool = False


@dataclass(frozen=True)
class _Reader:
    path: Path
    file: Any
    from_matlab: bool

    def node(self, place: _Place) -> Node:
        item = place.open()
        matlab_class = item.attrs.get("MATLAB_class")
        matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else matlab_class
        if isinstance(item, h5py.Group):
            return self._group(place, item, matlab_class)
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return Array(place.name, (0,), "other")
        if not self.from_matlab and matlab_class is None:
            return with_fields(self._array(place, item, False), item.dtype)
        if item.attrs.get("MATLAB_empty"):  # what is stored is its shape
            shape = tuple(map(int, item[...].ravel()))
            return Array(place.name, shape if 0 in shape else (0, 0), "real", from_matlab=True)
        if h5py.check_ref_dtype(item.dtype):
            check_loadable(f"the cell array {place.name}", 16 * item.size)
            references = item[...].T
            shape = references.shape
            return CellArray(
                place.name, shape, lambda at: self._entry(entry_name(place.name, shape, at), references, at)
            )
        array = self._array(place, item, True)
        if matlab_class in (None, *MATLAB_NUMBERS):
            return array
        return replace(array, kind="text" if matlab_class == "char" else matlab_class)

    def struct(self, place: _Place, separator: str = "/") -> Struct:
        names = [name for name in place.open() if place.name or not name.startswith("#")]
        return Struct(place.name, {name: partial(self._field, place, separator, name) for name in names})

    def _field(self, parent: _Place, separator: str, field: str) -> Node:
        name = parent.name + separator + field if parent.name else field
        group = parent.open()
        link = group.get(field, getlink=True)
        is_link = not isinstance(link, h5py.HardLink)
        if is_link and not _leads_somewhere(group, field):
            target = f"{link.path} in {link.filename}" if isinstance(link, h5py.ExternalLink) else link.path
            return Array(name, (), f"a link to {target}, which cannot be opened", sealed=1)
        links = None if parent.links is None else f"{parent.links}/{field}"
        ancestors = () if links is None else (*parent.ancestors, _identity(group))
        return self.node(
            _Place(name, links, lambda: parent.open()[field], ancestors, parent.is_linked or is_link)
        )

    def _entry(self, name: str, references: NDArray, position: int) -> Node:
        reference = references.flat[position]
        if not reference:
            return Array(name, (0, 0), "real", from_matlab=True)
        return self.node(_Place(name, None, lambda: self.file[reference]))

    def _group(self, place: _Place, group: Any, matlab_class: str | None) -> Node:
        if place.ancestors and _identity(group) in place.ancestors:
            return Struct(place.name, {})  # a link back up
        if "MATLAB_sparse" in group.attrs:
            return Array(place.name, (), "sparse")
        if matlab_class is None and not self.from_matlab:
            return self.struct(place)
        # Each field of an array of structs is a table of references which, unlike a cell, has no class.
        first = group.get(next(iter(group), "."))
        holds_references = isinstance(first, h5py.Dataset) and h5py.check_ref_dtype(first.dtype)
        if not holds_references or "MATLAB_class" in first.attrs:
            return self.struct(place, ".")
        fields = {field: group[field][...].T for field in group}
        shape, several = first.shape[::-1], first.size > 1

        def element(at: int) -> Struct:
            name = entry_name(place.name, shape, at, "()") if several else place.name
            return Struct(
                name, {each: partial(self._entry, f"{name}.{each}", fields[each], at) for each in fields}
            )

        return CellArray(place.name, shape, element) if several else element(0)

    def _array(self, place: _Place, dataset: Any, reversed_axes: bool) -> Array:
        def read() -> NDArray:
            whole = _read(place.open(), ...)
            return whole.T if reversed_axes else whole

        def store() -> Hdf5Store:
            return Hdf5Store(Stamp.of(self.path), place.links or place.open().name, shape, reversed_axes)

        shape = dataset.shape[::-1] if reversed_axes else dataset.shape
        if place.links and (missing := _missing_source(dataset)):
            return Array(place.name, shape, f"a view of {missing}, which is missing", sealed=1)
        identity = _identity(dataset) if place.links else None
        return Array(
            place.name,
            shape,
            kind_of(dataset.dtype),
            read,
            store,
            reversed_axes,
            identity=identity,
            is_linked=place.is_linked,
        )


def _leads_somewhere(group: Any, field: str) -> bool:
    try:
        group[field]
    except (KeyError, RuntimeError):
        return False
    return True


def _identity(item: Any) -> tuple[str, int]:
    return item.file.filename, h5py.h5o.get_info(item.id).addr


def _missing_source(dataset: Any) -> str | None:
    """Find a missing source file of a virtual dataset, which would otherwise read as zeros."""
    folder = Path(dataset.file.filename).parent
    names = [source.file_name for source in dataset.virtual_sources()] if dataset.is_virtual else []
    places = {
        name: (Path(name), folder / name, folder / Path(name).name) for name in names if "%" not in name
    }
    return next((name for name, each in places.items() if not any(map(Path.exists, each))), None)
