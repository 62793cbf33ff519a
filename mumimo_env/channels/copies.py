"""Finding drops that are near copies of each other, as the symbols of one slot are."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.drops import Drops, evenly, first_and_last, spread

MOST_COMPARED = 1024
_OF_TRAINING, _OF_THE_TEST = 96, 32  # the drops that are compared to check a split
_USERS, _ENTRIES = 8, 64
_MATRICES = 4  # of each user: at the first and the last time and frequency
_TINY = 1e-300
_ALIKE = 0.9  # the squared correlation of two drops' channels, as a mean over their matrices
_FEWEST_DIMENSIONS = 8  # with fewer, independent drops may be alike by chance


def check_split(drops: Drops) -> None:
    """Raise if a sample shows test drops that are near copies of training drops."""
    train, test = drops.split("train"), drops.split("test")
    seen = [_directions(train, index) for index in _sample(train, _OF_TRAINING)]
    scored = [_directions(test, index) for index in _sample(test, _OF_THE_TEST)]
    if _are_copies(seen + scored)[: len(seen), len(seen) :].any():
        raise ValueError(
            "some test drops are near copies of training drops, as neighbouring symbols or subcarriers are. "
            'Name an axis of independent draws as split_axis, or pass split="all" if nothing is trained on '
            "these channels"
        )


def _sample(drops: Drops, most: int) -> list[int]:
    """Half are spread over all axes. The others differ only along the split axis, and cover both its ends."""
    ranges = drops._ranges()
    assert drops._split_axis is not None
    stride = math.prod(len(each) for axis, each in ranges.items() if axis > drops._split_axis)
    along = [stride * block for block in evenly(len(ranges[drops._split_axis]), most // 2)]
    return sorted({*along, *spread(drops, most // 2)})


def originals(drops: Drops, indices: list[int]) -> list[int]:
    """For each of these drops, the place in the list of the first that it is a near copy of, or its own."""
    is_copy = _are_copies([_directions(drops, index) for index in indices])
    found = np.arange(len(indices))
    for place in range(len(indices)):
        candidates = np.flatnonzero(is_copy[place, :place] & (found[:place] == np.arange(place)))
        found[place] = candidates[0] if len(candidates) else place
    return found.tolist()


def _are_copies(of_drops: list[list[NDArray]]) -> NDArray[np.bool_]:
    """For each pair of drops, given by their directions, whether they are near copies."""
    alike, matrices, dimensions = (np.zeros((len(of_drops), len(of_drops))) for _ in range(3))
    for directions in zip(*of_drops, strict=True):
        vectors = np.array(directions)
        is_entry = (vectors != 0).astype(float)
        shared = is_entry @ is_entry.T
        alike += np.abs(vectors @ vectors.conj().T) ** 2
        matrices += shared > 0
        dimensions += np.maximum(shared - 1, 0) / _MATRICES
    return (alike > _ALIKE * matrices) & (dimensions >= _FEWEST_DIMENSIONS)


def _directions(drops: Drops, index: int) -> list[NDArray[np.complex128]]:
    """Some matrices of the first users, as unit vectors or zero. Each may have a phase of its own."""
    users, found = range(min(drops.num_users, _USERS)), []
    for samples in drops._filled_samples(index, users, first_and_last(drops)):
        corners = samples[:, :, [0, 0, -1, -1], [0, -1, 0, -1]].reshape(-1, _MATRICES)
        entries = corners[evenly(len(corners), _ENTRIES)].T
        entries[~np.isfinite(entries)] = 0
        entries /= np.abs(entries).max(axis=1, keepdims=True).clip(_TINY)
        found.extend(entries / np.linalg.norm(entries, axis=1, keepdims=True).clip(_TINY))
    return found
