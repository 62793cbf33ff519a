"""Finding drops that are near copies of each other, as the symbols of one slot are."""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.drops import Drops, evenly, first_and_last

MOST_COMPARED = 1024
_USERS, _ENTRIES = 8, 128
_ALIKE = 0.9  # the squared correlation of two drops' channels, as a mean over the users
_FEWEST_DIMENSIONS = 8  # with fewer, independent drops may be alike by chance


def originals(drops: Drops, indices: list[int]) -> list[int]:
    """For each of these drops, the place in the list of the first that it is a near copy of, or its own."""
    alike, users, dimensions = (np.zeros((len(indices), len(indices))) for _ in range(3))
    for directions in zip(*(_directions(drops, index) for index in indices), strict=True):
        vectors = np.array(directions)
        is_entry = (vectors != 0).astype(float)
        shared = is_entry @ is_entry.T
        alike += np.abs(vectors @ vectors.conj().T) ** 2
        users += shared > 0
        dimensions += np.maximum(shared / len(first_and_last(drops)) - 1, 0)
    is_copy = (alike > _ALIKE * users) & (dimensions >= _FEWEST_DIMENSIONS)
    found = np.arange(len(indices))
    for place in range(len(indices)):
        candidates = np.flatnonzero(is_copy[place, :place] & (found[:place] == np.arange(place)))
        found[place] = candidates[0] if len(candidates) else place
    return found.tolist()


def _directions(drops: Drops, index: int) -> list[NDArray[np.complex128]]:
    """Some entries of each of the first users, at the first and the last time, as a unit vector or zero."""
    users, found = range(min(drops.num_users, _USERS)), []
    for samples in drops._unchecked_samples(index, users, first_and_last(drops), drops._runs[0]):
        entries = np.nan_to_num(samples.ravel()[evenly(samples.size, _ENTRIES)], posinf=0, neginf=0)
        entries /= np.abs(entries).max() or 1.0
        found.append(entries / (np.linalg.norm(entries) or 1.0))
    return found
