"""Random numbers from one 64-bit key, by SplitMix64, so that nothing depends on NumPy's version."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import compiled, inlined

STEP = np.uint64(0x9E3779B97F4A7C15)
Bits = TypeVar("Bits", np.uint64, NDArray)


@inlined
def uniform(state: np.uint64, low: float, high: float) -> tuple[np.uint64, float]:
    """The generator's next state, and a number from [low, high)."""
    state += STEP
    return state, low + (high - low) * (float(np.int64(mix(state) >> np.uint64(11))) * 2.0**-53)


@inlined
def uniform_pair(state: np.uint64) -> tuple[np.uint64, float, float]:
    """The generator's next state, and two numbers from [0, 1) that single precision holds exactly."""
    state += STEP
    bits = mix(state)
    first, second = np.int64(bits >> np.uint64(40)), np.int64(bits & np.uint64(2**24 - 1))
    return state, first * 2.0**-24, second * 2.0**-24


@compiled
def stream(key: np.uint64, purpose: int, owner: int, number: int) -> np.uint64:
    """The state of a generator that depends on nothing but these four numbers."""
    for part in (purpose, owner, number):
        key = mix(key + STEP) ^ np.uint64(part)
    return mix(key)


@inlined
def mix(bits: Bits) -> Bits:
    """Scramble a number. Plain NumPy may give it a whole array."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def truncated_normal(state: np.uint64, limit: float) -> tuple[np.uint64, float]:
    """A standard normal number, drawn again until it is within the limit."""
    while True:
        state, radius = uniform(state, 0.0, 1.0)
        state, angle = uniform(state, 0.0, 2.0 * math.pi)
        number = math.sqrt(-2.0 * math.log(1.0 - radius)) * math.cos(angle)
        if abs(number) <= limit:
            return state, number


@inlined
def fill_normal(state: np.uint64, entries: NDArray) -> np.uint64:
    """Complex normals of unit variance, by Marsaglia's polar method. Returns the next state.

    The points are all drawn before any is scaled, so that no logarithm waits on a rejection.
    """
    count = 0
    while count < len(entries):
        state, x = uniform(state, -1.0, 1.0)
        state, y = uniform(state, -1.0, 1.0)
        entries[count], square = complex(x, y), x * x + y * y
        count += (square > 0.0) & (square < 1.0)
    for i in range(len(entries)):
        x, y = entries[i].real, entries[i].imag
        square = x * x + y * y
        scale = math.sqrt(abs(math.log(square)) / square)
        entries[i] = complex(x * scale, y * scale)
    return state
