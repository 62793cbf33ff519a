"""Random numbers from one 64-bit key, by SplitMix64, so that nothing depends on NumPy's version."""

import math

import numpy as np

from mumimo_env.kernel.jit import inlined


@inlined
def uniform(state: np.uint64, low: float, high: float) -> tuple[np.uint64, float]:
    """The generator's next state, and a number from [low, high)."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return state, low + (high - low) * (float(np.int64(bits >> np.uint64(11))) * 2.0**-53)


@inlined
def complex_normal(state: np.uint64) -> tuple[np.uint64, complex]:
    """Unit variance, by Marsaglia's polar method."""
    while True:
        state, x = uniform(state, -1.0, 1.0)
        state, y = uniform(state, -1.0, 1.0)
        square = x * x + y * y
        if 0.0 < square < 1.0:
            scale = math.sqrt(-math.log(square) / square)
            return state, complex(x * scale, y * scale)
