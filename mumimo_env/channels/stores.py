"""Arrays that are read a piece at a time, so that a file may be larger than memory."""

import mmap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.readers import Stamp

Index = tuple[int | slice, ...]

_MAPPED_BYTES = 2**25
PART_NAMES = (("real", "imaginary"), ("real", "imag"), ("real", "img"), ("re", "im"), ("r", "i"), ("i", "q"))
"""What people call a real part and its imaginary part."""


@dataclass(frozen=True)
class NpyStore:
    file: Stamp
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int
    fortran_order: bool

    def __getitem__(self, index: Index) -> NDArray:
        self.file.check()
        # Mapped pages count as the process's memory, so they are given back as soon as they are read.
        with self.file.path.open("rb") as file:
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        order: Any = "F" if self.fortran_order else "C"
        view: NDArray = np.ndarray(self.shape, self.dtype, memory, self.offset, order=order)[index]
        piece = np.empty(view.shape, view.dtype)
        _copy_releasing(view, piece, memory)
        return piece


def _copy_releasing(view: NDArray, piece: NDArray, memory: mmap.mmap) -> None:
    spans = [stride * (length - 1) for stride, length in zip(view.strides, view.shape, strict=True)]
    if sum(spans) <= _MAPPED_BYTES:
        piece[...] = view
        if hasattr(memory, "madvise"):
            memory.madvise(mmap.MADV_DONTNEED)
        return
    axis = int(np.argmax(spans))
    for halves in zip(np.array_split(view, 2, axis), np.array_split(piece, 2, axis), strict=True):
        _copy_releasing(*halves, memory)


@dataclass(frozen=True)
class FieldStore:
    """One field of an array of records. The field's own axes come last."""

    records: Any
    field: str
    shape: tuple[int, ...]

    def __getitem__(self, index: Index) -> NDArray:
        own = len(self.records.shape)
        return self.records[index[:own]][self.field][(..., *index[own:])]


@dataclass(frozen=True)
class JoinedStore:
    """Stores along new first axes, in C order. One that has fewer rows is padded with zeros."""

    parts: Sequence[Any]
    outer: tuple[int, ...]
    inner: tuple[int, ...]
    dtype: type

    @property
    def shape(self) -> tuple[int, ...]:
        return self.outer + self.inner

    def __getitem__(self, index: Index) -> NDArray:
        ranges, count = _ranges(index, self.shape), len(self.outer)
        numbers = _flat_positions(ranges[:count], self.outer)
        joined: NDArray = np.zeros((len(numbers), *map(len, ranges[count:])), self.dtype)
        for target, number in zip(joined, numbers, strict=True):
            piece = read_piece(self.parts[number], tuple(map(_as_slice, ranges[count:])))
            target[tuple(map(slice, piece.shape))] = piece
        return joined.reshape(_kept_lengths(index, ranges))


@dataclass(frozen=True)
class SplitStore:
    """A store whose axes are each split into several, in C order."""

    whole: Any
    groups: tuple[tuple[int, ...], ...]
    """For each axis of `whole`, the lengths that it is split into."""

    @property
    def shape(self) -> tuple[int, ...]:
        return sum(self.groups, ())

    def __getitem__(self, index: Index) -> NDArray:
        ranges = _ranges(index, self.shape)
        return self._read(ranges).reshape(_kept_lengths(index, ranges))

    def _read(self, ranges: list[range]) -> NDArray:
        """Read evenly spaced positions as one slice, and others in turn, without what lies between them."""
        slices, first = [], 0
        for lengths in self.groups:
            own = ranges[first : first + len(lengths)]
            positions = _flat_positions(own, lengths)
            steps = np.unique(np.diff(positions))
            if len(steps) > 1:
                axis = first + next(place for place, each in enumerate(own) if len(each) > 1)
                turns = ([*ranges[:axis], range(at, at + 1), *ranges[axis + 1 :]] for at in ranges[axis])
                return np.concatenate([self._read(turn) for turn in turns], axis)
            slices.append(slice(positions[0], positions[-1] + 1, steps[0] if len(steps) else 1))
            first += len(lengths)
        return read_piece(self.whole, tuple(slices)).reshape([len(each) for each in ranges])


def _ranges(index: Index, shape: tuple[int, ...]) -> list[range]:
    slices = (each if isinstance(each, slice) else slice(each, each + 1) for each in index)
    return [range(length)[each] for each, length in zip(slices, shape, strict=True)]


def _as_slice(positions: range) -> slice:
    return slice(positions.start, positions.stop, positions.step)


def _flat_positions(ranges: Sequence[range], lengths: tuple[int, ...]) -> NDArray:
    return np.ravel(np.ravel_multi_index(np.ix_(*ranges), lengths))


def _kept_lengths(index: Index, ranges: list[range]) -> list[int]:
    return [len(kept) for each, kept in zip(index, ranges, strict=True) if isinstance(each, slice)]


def read_piece(store: Any, index: Index) -> NDArray:
    """Numbers from an array or a store, which may have more or fewer last axes of length one."""
    stored = len(store.shape)
    piece = as_numbers(np.asarray(store[(*index, *[0] * stored)[:stored]]))
    return piece.reshape([*piece.shape, *(1 for each in index[stored:] if isinstance(each, slice))])


def read_whole(store: Any) -> NDArray:
    return read_piece(store, (slice(None),) * len(store.shape))


def part_names(dtype: np.dtype) -> tuple[str, str] | None:
    """The fields with the real and the imaginary part, if records of this type are complex numbers."""
    fields = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in PART_NAMES:
        if set(fields) == {real, imaginary} and all(dtype[name].kind in "iuf" for name in fields.values()):
            return fields[real], fields[imaginary]
    return None


def as_numbers(array: NDArray) -> NDArray:
    if not (names := part_names(array.dtype)):
        return array
    with np.errstate(invalid="ignore"):  # infinities are reported by whoever reads the drop
        return array[names[0]] + 1j * array[names[1]]
