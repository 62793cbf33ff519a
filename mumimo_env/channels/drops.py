"""Separate instances in one array, read one at a time."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.channels.gaps import LONGEST_GAP, fill_gaps
from mumimo_env.channels.stores import read_piece

SPLITS = ("train", "validation", "test", "all")


@dataclass(frozen=True, eq=False, repr=False)
class Drops:
    """What `load_channels` gives. `drops[i]` is a list of K matrices, (antennas, transmit antennas)."""

    _array: Any  # an array or a store
    _names: tuple[str, ...]
    _shape: tuple[int, ...]  # one length per name
    _stacked_rows: tuple[int, ...] | None  # each user's rows, if there is no user axis
    _split_axis: int | None
    split_name: str | None = None
    """Which split this is; None as loaded."""
    _time_axis: int | None = None
    _given_names: tuple[str, ...] = ()  # in `_names`, time and frequency are drop axes until they are played
    _frequencies: Sequence[int] = range(1)  # those that are read, if they are played
    _in_use: Mapping[int, Sequence[int]] = field(default_factory=dict)  # by drop axis, if some are null

    def __repr__(self) -> str:
        return (
            f"<Drops: {len(self)} of {self.num_users} users, up to {self.max_rx_antennas} receive and "
            f"{self.tx_antennas} transmit antennas>"
        )

    @property
    def num_users(self) -> int:
        return len(self._stacked_rows) if self._stacked_rows else self._length("user")

    @property
    def max_rx_antennas(self) -> int:
        return max(self._stacked_rows) if self._stacked_rows else self._length("rx")

    @property
    def tx_antennas(self) -> int:
        return self._length("tx")

    def __len__(self) -> int:
        return math.prod(map(len, self._ranges().values()))

    def __iter__(self) -> Iterator[list[NDArray[np.complex128]]]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> list[NDArray[np.complex128]]:
        return self._read(index, range(self.num_users))

    def _read(self, index: int, wanted: range) -> list[NDArray[np.complex128]]:
        """Some users' matrices without their last rows of zeros. A recording gives its first sample."""
        matrices = (samples[..., 0, 0] for samples in self._samples(index, wanted, range(1)))
        return [matrix[: np.flatnonzero(matrix.any(axis=1)).max(initial=0) + 1] for matrix in matrices]

    def _samples(self, index: int, wanted: range, times: range) -> list[NDArray[np.complex128]]:
        """For each wanted user, (rows, transmit antennas, times, frequencies)."""
        users = self._filled_samples(index, wanted, times)
        for user, samples in zip(wanted, users, strict=True):
            if not np.isfinite(samples).all():
                raise ValueError(
                    f"{self._place(index)}, user {user} holds NaN or infinity (counting from 0); "
                    "only finite numbers are accepted"
                )
        return users

    def _filled_samples(self, index: int, wanted: range, times: range) -> list[NDArray[np.complex128]]:
        position = self._position(index)
        users = self._on_all_frequencies(position, wanted, times)
        for at, samples in enumerate(users if self._time_axis is not None else ()):
            if not samples.any(axis=(0, 1)).all():
                users[at] = self._with_gaps_filled(position, wanted[at], times)
        return users

    def _with_gaps_filled(self, position: dict[int, int], user: int, times: range) -> NDArray[np.complex128]:
        """One user's samples, read with those around them, even if each time is a drop of its own."""
        assert self._time_axis is not None
        if self._time_axis in position:
            times = range(position[self._time_axis], position[self._time_axis] + 1)
        series = replace(self, _names=_with_time(self))
        others = {axis: at for axis, at in position.items() if axis != self._time_axis}
        pieces = []
        for piece in [times] if times.step == 1 else [range(time, time + 1) for time in times]:
            start = max(piece.start - LONGEST_GAP, 0)
            around = range(start, min(piece.stop + LONGEST_GAP, series_length(series)))
            [samples] = series._on_all_frequencies(others, range(user, user + 1), around)
            fill_gaps(samples)
            pieces.append(samples[:, :, piece.start - start : piece.stop - start])
        return np.concatenate(pieces, axis=2)

    def _on_all_frequencies(self, position: dict[int, int], wanted: range, times: range) -> list[NDArray]:
        runs = [self._unchecked_samples(position, wanted, times, run) for run in self._runs]
        return runs[0] if len(runs) == 1 else [np.concatenate(each, 3) for each in zip(*runs, strict=True)]

    @cached_property
    def _runs(self) -> list[range]:
        """The frequencies, in runs that are evenly spaced and so can be read at once."""
        runs: list[range] = []
        for position in self._frequencies:
            if runs and (len(runs[-1]) == 1 or position - runs[-1][-1] == runs[-1].step):
                runs[-1] = range(runs[-1].start, position + 1, position - runs[-1][-1])
            else:
                runs.append(range(position, position + 1))
        return runs

    def _unchecked_samples(
        self, position: dict[int, int], wanted: range, times: range, frequencies: range
    ) -> list[NDArray]:
        lengths = dict(zip(self._names, self._shape, strict=True))
        parts = {"user": wanted, "time": times, "subband": frequencies}
        parts = {name: part for name, part in parts.items() if name in lengths}
        lengths |= {name: len(part) for name, part in parts.items()}
        slices = {name: slice(part.start, part.stop, part.step) for name, part in parts.items()}
        where = tuple(
            position.get(axis, slices.get(name, slice(None))) for axis, name in enumerate(self._names)
        )
        piece = read_piece(self._array, where)
        names = [name for name in self._names if name != "drop"]
        piece = piece.reshape([lengths[name] for name in names])
        order = ("user", "rx", "tx", "time", "subband", "reim")
        piece = piece.transpose([names.index(name) for name in order if name in names])
        piece = piece.reshape([lengths.get(name, 1) for name in order]).astype(np.complex128)
        if "reim" in names and piece.imag.any():
            raise ValueError("axes has reim, but the array is complex already; name that axis otherwise")
        with np.errstate(invalid="ignore"):
            users = list(piece[..., 0] + 1j * piece[..., 1] if "reim" in names else piece[..., 0])
        if self._stacked_rows:
            users = np.split(users[0], np.cumsum(self._stacked_rows)[:-1])[wanted.start : wanted.stop]
        return users

    def split(self, name: str) -> "Drops":
        """The first 70% ("train"), the next 10% ("validation"), the last 20% ("test"), or "all"."""
        checks.choice("split", name, SPLITS)
        if name != "all" and self._blocks < 2:
            raise ValueError(
                f"the channels have no {name} split, because their split axis has one entry; give more "
                'drops, name another drop axis as split_axis, or score with split="all"'
            )
        return replace(self, split_name=name)

    def number(self, index: int) -> int:
        """Where `self[index]` stands among all the drops of the file."""
        number = 0
        for axis, position in self._position(index).items():
            number = number * self._shape[axis] + position
        return number

    def _place(self, index: int) -> str:
        """A drop in words. With a time axis, that is its recording and, if it has only one, its sample."""
        position = self._position(index)
        if self._time_axis not in position:
            return f"drop {self.number(index)}"
        sample = position.pop(self._time_axis)
        series = np.ravel_multi_index([0, *position.values()], [1, *(self._shape[axis] for axis in position)])
        return f"drop {series}, time {sample}"

    @property
    def _blocks(self) -> int:
        return 1 if self._split_axis is None else len(self._positions(self._split_axis))

    def _positions(self, axis: int) -> Sequence[int]:
        return self._in_use.get(axis, range(self._shape[axis]))

    def _length(self, name: str) -> int:
        return self._shape[self._names.index(name)] if name in self._names else 1

    def _ranges(self) -> dict[int, Sequence[int]]:
        """The positions of this split along each drop axis."""
        ranges = {axis: self._positions(axis) for axis, name in enumerate(self._names) if name == "drop"}
        if self._split_axis is not None:
            part = part_of(self._blocks, self.split_name or "all")
            ranges[self._split_axis] = ranges[self._split_axis][part.start : part.stop]
        return ranges

    def _position(self, index: int) -> dict[int, int]:
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no drop {index}; there are {len(self)}, counting from 0")
        ranges = self._ranges()
        offsets = np.unravel_index(index % len(self), [len(each) for each in ranges.values()])
        return {axis: each[int(offset)] for (axis, each), offset in zip(ranges.items(), offsets, strict=True)}


def pick_users(drops: Drops, index: int, users: list[int]) -> list[NDArray[np.complex128]]:
    """Some users of a drop. A large pool is not read whole for a few of them."""
    if drops.num_users > max(checks.MAX_USERS, 10 * len(users)):
        return [drops._read(index, range(user, user + 1))[0] for user in users]
    matrices = drops[index]
    return [matrices[user] for user in users]


def evenly(length: int, most: int) -> list[int]:
    """Up to `most` positions along an axis, from its first to its last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int).tolist()


def can_split(drops: Drops) -> bool:
    return drops._blocks > 1


def part_of(length: int, split: str) -> range:
    """The positions along an axis that a split takes."""
    test = length - max(1, length // 5)
    validation = test - max(1, length // 10)
    return {
        "train": range(max(validation, 1)),  # of two entries, the first must serve twice
        "validation": range(validation, test),
        "test": range(test, length),
        "all": range(length),
    }[split]


def spread(drops: Drops, count: int) -> list[int]:
    """Up to `count` different indices, covering the split axis as evenly as they can."""
    ranges, count = drops._ranges(), min(count, len(drops))
    indices = np.arange(len(drops)).reshape([len(each) for each in ranges.values()])
    if drops._split_axis is not None:
        indices = np.moveaxis(indices, list(ranges).index(drops._split_axis), 0)
    return sorted(indices.ravel()[np.arange(count) * len(drops) // count].tolist())


def block_of(drops: Drops, index: int) -> int:
    """A drop's position along the split axis. Drops that share one may be near copies."""
    return 0 if drops._split_axis is None else drops._position(index)[drops._split_axis]


def as_time_series(drops: Drops) -> Drops:
    """The same array, with each drop holding its whole time axis. That axis cannot then be split."""
    if drops._time_axis is None:
        raise ValueError(
            'the channels need a time axis, with a sample for each slot, as in axes="drop user rx tx time"'
        )
    names = _with_time(drops)
    split_axis = drops._split_axis
    if split_axis == drops._time_axis:
        if drops.split_name not in (None, "all"):
            raise ValueError(
                "these channels were split along their time axis; name a drop axis as split_axis"
            )
        split_axis = names.index("drop") if "drop" in names else None
    return replace(drops, _names=names, _split_axis=split_axis)


def _with_time(drops: Drops) -> tuple[str, ...]:
    return tuple("time" if axis == drops._time_axis else name for axis, name in enumerate(drops._names))


def subband_count(recordings: Drops) -> int:
    return len(recordings._frequencies)


def series_length(recordings: Drops) -> int:
    return recordings._length("time")


def first_and_last(recordings: Drops) -> range:
    """The indices of the recordings' first and last samples."""
    return range(0, series_length(recordings), max(series_length(recordings) - 1, 1))


def read_series(recordings: Drops, index: int, users: list[int], times: range) -> NDArray[np.complex128]:
    """Read a recording, up to its end, as (users, most antennas, transmit antennas, times, subbands)."""
    times = range(times.start, min(times.stop, series_length(recordings)), times.step)
    shape = (
        len(users),
        recordings.max_rx_antennas,
        recordings.tx_antennas,
        len(times),
        subband_count(recordings),
    )
    block = np.zeros(shape, np.complex128)
    for target, user in zip(block, users, strict=True):
        [samples] = recordings._samples(index, range(user, user + 1), times)
        target[: len(samples)] = samples
    return block
