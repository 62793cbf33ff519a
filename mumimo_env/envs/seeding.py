"""From seeds to keys. Each episode takes one 64-bit key, and its instance is drawn from that alone."""

import numpy as np
from numpy.typing import NDArray

TRAINING_SEEDS = 2**32
"""Training and tuning use the seeds below this one. The validation and test seeds are all higher."""
_BLOCK = 32


def first_key(seed: int) -> int:
    """The key of the episode that `reset(seed=seed)` begins."""
    return int(np.random.PCG64(seed).random_raw())


class KeyStreams:
    """The keys that `size` single environments would take from their generators.

    They are drawn a block at a time, since one call of a generator costs as much as a step.
    """

    def __init__(self, size: int) -> None:
        self._generators: dict[int, tuple[int, np.random.PCG64]] = {}
        self._keys, self._used = np.zeros((size, _BLOCK), np.uint64), np.full(size, _BLOCK)

    def seed(self, index: int, seed: int) -> None:
        self._generators[index], self._used[index] = (seed, np.random.PCG64(seed)), _BLOCK

    def seed_of(self, index: int) -> int:
        """As in Gymnasium, an environment that has been given no seed picks one at random."""
        if index not in self._generators:
            self.seed(index, int(np.random.SeedSequence().entropy))  # type: ignore[arg-type]
        return self._generators[index][0]

    def take(self, indices: NDArray[np.intp]) -> NDArray[np.uint64]:
        """The next key of each of these environments."""
        for index in indices[self._used[indices] == _BLOCK].tolist():
            self.seed_of(index)
            self._keys[index], self._used[index] = self._generators[index][1].random_raw(_BLOCK), 0
        self._used[indices] += 1
        return self._keys[indices, self._used[indices] - 1]
