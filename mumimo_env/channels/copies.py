"""Finding drops that are near copies of each other, as the symbols of one slot are."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.drops import Drops, evenly, first_and_last

MOST_COMPARED = 1024
_USERS, _ENTRIES = 8, 64
_MATRICES = 4  # of each user
_ALIKE = 0.9  # the squared correlation of two drops' channels, as a mean over their matrices
_FEWEST_DIMENSIONS = 8  # with fewer, independent drops may be alike by chance


def originals(drops: Drops, indices: list[int]) -> list[int]:
    """For each of these drops, the place in the list of the first that it is a near copy of, or its own."""
    alike, matrices, dimensions = (np.zeros((len(indices), len(indices))) for _ in range(3))
    for directions in zip(*(_directions(drops, index) for index in indices), strict=True):
        vectors = np.array(directions)
        is_entry = (vectors != 0).astype(float)
        shared = is_entry @ is_entry.T
        alike += np.abs(vectors @ vectors.conj().T) ** 2
        matrices += shared > 0
        dimensions += np.maximum(shared - 1, 0) / _MATRICES
    is_copy = (alike > _ALIKE * matrices) & (dimensions >= _FEWEST_DIMENSIONS)
    found = np.arange(len(indices))
    for place in range(len(indices)):
        candidates = np.flatnonzero(is_copy[place, :place] & (found[:place] == np.arange(place)))
        found[place] = candidates[0] if len(candidates) else place
    return found.tolist()


def _directions(drops: Drops, index: int) -> list[NDArray[np.complex128]]:
    """Some matrices of the first users, as unit vectors or zero. Each may have a phase of its own."""
    users, found = range(min(drops.num_users, _USERS)), []
    for samples in drops._unchecked_samples(index, users, first_and_last(drops), drops._runs[0]):
        for time, frequency in product((0, -1), repeat=2):
            matrix = samples[:, :, time, frequency]
            entries = np.nan_to_num(matrix.ravel()[evenly(matrix.size, _ENTRIES)], posinf=0, neginf=0)
            entries /= np.abs(entries).max() or 1.0
            found.append(entries / (np.linalg.norm(entries) or 1.0))
    return found
