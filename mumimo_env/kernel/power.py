"""Sharing power among streams.

A stream is given by its floor, noise over gain: with power `p` it carries `log2(1 + p / floor)`.
A stream without gain has an infinite floor.
"""

import math

from numpy.typing import NDArray

from mumimo_env.kernel.jit import compiled

_BITS_PER_NAT = 1.0 / math.log(2.0)


@compiled
def allocate(floors: NDArray, count: int, equal: bool, total: float, powers: NDArray) -> None:
    """Share `total` among the first `count` streams: water-filling, or equal over those with gain."""
    lowest, active = math.inf, 0
    for i in range(count):
        lowest = min(lowest, floors[i])
        active += floors[i] < math.inf
    if equal or active == 0:
        for i in range(count):
            powers[i] = total / active if floors[i] < math.inf else 0.0
        return
    # Heights are measured from the lowest floor, or a weak signal would be lost in rounding.
    # The level only falls, so the search ends when no further stream runs dry.
    level, active = total, count + 1
    while True:
        volume, wet = total, 0
        for i in range(count):
            height = floors[i] - lowest
            volume += height if height < level else 0.0
            wet += height < level
        if wet >= active:
            break
        level, active = volume / wet, wet
    for i in range(count):
        powers[i] = max(level - (floors[i] - lowest), 0.0)


@compiled
def sum_rate(floors: NDArray, powers: NDArray, start: int, stop: int) -> float:
    """The rate of a run of streams in bit/s/Hz, with one logarithm for all of them."""
    nats, excess = 0.0, 0.0  # excess is the product of (1 + snr), less one
    for i in range(start, stop):
        snr = powers[i] / floors[i]
        excess = excess * (1.0 + snr) + snr
        if excess > 1e200:
            nats, excess = nats + math.log(excess), 0.0
    nats += math.log(1.0 + excess) if excess > 1.0 else math.log1p(excess)
    return nats * _BITS_PER_NAT
