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

from mumimo_env.kernel.random import STEP, mix


class Draws(NamedTuple):
    """Each method gives an array with the axes of `keys`, and then those of `shape`."""

    keys: NDArray[np.uint64]

    def bits(self, purpose: str, *shape: int) -> NDArray[np.uint64]:
        start = mix(self.keys[..., None] ^ np.uint64(zlib.crc32(purpose.encode())))
        steps = STEP * np.arange(1, math.prod(shape) + 1, dtype=np.uint64)
        return mix(start + steps).reshape((*self.keys.shape, *shape))

    def branch(self, purpose: str, *shape: int) -> "Draws":
        """The draws of things that belong to each owner, such as a user's links."""
        return Draws(self.bits(purpose, *shape))

    def uniform(self, purpose: str, *shape: int) -> NDArray[np.float32]:
        """Numbers between 0 and 1, which are never either."""
        whole = (self.bits(purpose, *shape) >> np.uint64(41)).astype(np.int32)
        return (whole.astype(np.float32) + 0.5) * 2.0**-23

    def normal(self, purpose: str, *shape: int) -> NDArray[np.float32]:
        return ndtri(self.uniform(purpose, *shape))

    def integers(self, purpose: str, low: int, high: int | NDArray) -> NDArray[np.int64]:
        """Whole numbers from `low` to `high`, which is included."""
        return low + (self.uniform(purpose).astype(float) * (high + 1 - low)).astype(np.int64)
