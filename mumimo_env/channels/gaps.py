"""Filling short gaps of lost samples, which recorders write as zeros."""

import numpy as np
from numpy.typing import NDArray

LONGEST_GAP = 8
"""The most samples in a row that count as lost. A longer stretch of zeros is a blockage."""


def stretches(is_zero: NDArray[np.bool_]) -> list[range]:
    """Each run of true entries."""
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))


def fill_gaps(samples: NDArray[np.complex128]) -> None:
    """Fill one user's (rows, transmit antennas, times, frequencies) in place. At an end, a sample is held."""
    length = samples.shape[2]
    is_lost: NDArray[np.bool_] = np.logical_not(samples.any(axis=(0, 1)))
    for frequency in np.flatnonzero(is_lost.any(axis=0)):
        series = samples[..., frequency]
        for gap in stretches(is_lost[:, frequency]):
            if len(gap) <= min(LONGEST_GAP, length - 1):
                before = series[..., gap.start - 1 if gap.start else gap.stop]
                after = series[..., gap.stop] if gap.stop < length else before
                series[..., gap.start : gap.stop] = _between(before, after, len(gap))


def _between(before: NDArray, after: NDArray, count: int) -> NDArray[np.complex128]:
    """The matrices' common phase turns by itself, since a straight line across a turn would lose power."""
    shares = np.arange(1, count + 1) / (count + 1)
    turn = np.angle(np.vdot(before, after))
    aligned = after * np.exp(-1j * turn)
    return (before[..., None] * (1 - shares) + aligned[..., None] * shares) * np.exp(1j * turn * shares)
