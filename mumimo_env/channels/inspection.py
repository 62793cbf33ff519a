"""What a person needs to know of a channel file before using it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.advice import advice
from mumimo_env.channels.axes import Axis
from mumimo_env.channels.choice import Contents
from mumimo_env.channels.drops import Drops, evenly, pick_users
from mumimo_env.channels.formats.detect import opened
from mumimo_env.channels.frequencies import as_wideband_series
from mumimo_env.channels.layout import Layout, fit
from mumimo_env.channels.variables import Level, Variable

_MOST_DROPS, _MOST_USERS = 64, 256


class Listing(NamedTuple):
    rows: list[tuple[str, str, str]]
    """Each variable's path, shape and kind."""
    advice: str


def list_file(path: Path, files: int | None) -> Listing:
    """List a file's variables. `files` says how many files like it stand along a first axis."""
    first = () if files is None else (Level((files,), "list"),)

    def fit_among_files(variable: Variable, axes: list[Axis]) -> Layout:
        return fit(replace(variable, levels=first + variable.levels), axes, False)

    with opened(path) as root:
        contents = Contents(root, str(path))
        rows = [
            (each.name, each.shape_text, f"uneven: {each.fault}" if each.fault else each.kind)
            for each in contents.listed
        ]
        return Listing(rows, ". ".join(advice(contents, None, [], fit_among_files)))


class UserSample(NamedTuple):
    """The antennas and gains of a sample of users from all over a file."""

    antennas: NDArray
    gains_db: NDArray
    """The mean squared magnitude of each user's entries, for those who have a channel."""
    are_all: bool


def sample_users(drops: Drops) -> UserSample:
    matrices = [(len(h), np.mean(np.abs(h) ** 2)) for h in _spread_users(drops)]
    antennas, gains = np.array(matrices).T
    return UserSample(
        antennas.astype(int), 10 * np.log10(gains[gains > 0]), len(gains) == len(drops) * drops.num_users
    )


def _spread_users(drops: Drops) -> Iterator[NDArray]:
    indices = evenly(len(drops), _MOST_DROPS if drops.num_users <= _MOST_USERS else 4)
    for index in indices:
        yield from pick_users(drops, index, evenly(drops.num_users, _MOST_USERS))


def series_of(drops: Drops) -> Drops | None:
    """The drops as the channel time series that a cell plays, or None if they have no time axis."""
    return None if drops._time_axis is None else as_wideband_series(drops, None, 1)


def axis_lengths(drops: Drops) -> list[tuple[str, int]]:
    return list(zip(drops._given_names, drops._shape, strict=True))
