"""Random numbers for many users or links at once, each from a key of its own.

A number depends only on its owner's key and on its purpose. So a link is the same whichever other links are
drawn, and whichever version of NumPy is installed.
"""

import math
import zlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mumimo_env.kernel.jit import entry_point
from mumimo_env.kernel.random import STEP, mix


class Draws(NamedTuple):
    """Each method gives an array with the axes of `keys`, and then those of `shape`."""

    keys: NDArray[np.uint64]

    def bits(self, purpose: str, *shape: int) -> NDArray[np.uint64]:
        bits = np.empty((self.keys.size, math.prod(shape)), np.uint64)
        _fill_bits(self.keys.flatten() ^ np.uint64(zlib.crc32(purpose.encode())), bits)
        return bits.reshape((*self.keys.shape, *shape))

    def branch(self, purpose: str, *shape: int) -> "Draws":
        """The draws of things that belong to each owner, such as a user's links."""
        return Draws(self.bits(purpose, *shape))

    def uniform(self, purpose: str, *shape: int) -> NDArray[np.float32]:
        """Numbers between 0 and 1, which are never either."""
        bits = self.bits(purpose, *shape)
        numbers = np.empty(bits.shape, np.float32)
        _fill_uniform(bits.reshape(-1), numbers.reshape(-1))
        return numbers

    def normal(self, purpose: str, *shape: int) -> NDArray[np.float32]:
        return ndtri(self.uniform(purpose, *shape))

    def integers(self, purpose: str, low: int, high: int | NDArray) -> NDArray[np.int64]:
        """Whole numbers from `low` to `high`, which is included."""
        return low + (self.uniform(purpose).astype(float) * (high + 1 - low)).astype(np.int64)


@entry_point
def _fill_bits(keys: NDArray[np.uint64], bits: NDArray[np.uint64]) -> None:
    for owner, key in enumerate(keys):
        state = mix(key)
        for place in range(bits.shape[1]):
            state += STEP
            bits[owner, place] = mix(state)


@entry_point
def _fill_uniform(bits: NDArray[np.uint64], numbers: NDArray[np.float32]) -> None:
    for place in range(len(bits)):
        numbers[place] = (np.int32(bits[place] >> np.uint64(41)) + 0.5) * 2.0**-23
