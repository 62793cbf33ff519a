"""Taking a receiver's own phases out of recorded channels.

A phase that all transmit antennas share changes no SINR, but a predictor would take its jumps for fading. An
oscillator gives each sample such a phase, timing jitter gives each subband one, and separate receivers give
each of a user's antennas one.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

PHASE_AXES = ((), (1,), (2,), (1, 2))
"""The ways to take them out: along which axes of (samples, S, R, M) each position has a phase of its own."""


def in_phase(samples: NDArray, before: NDArray | None, own_axes: tuple[int, ...]) -> NDArray[np.complex128]:
    """Turn each of a user's samples into phase with the one before, and the first with `before`, if given."""
    earlier = np.concatenate([samples[:1] if before is None else before[None], samples[:-1]])
    kept = [0, *own_axes]
    steps = np.angle(np.einsum(samples, range(4), earlier.conj(), range(4), kept))
    shared_axes = tuple(axis for axis in range(4) if axis not in kept)
    return samples * np.expand_dims(np.exp(-1j * steps.cumsum(axis=0)), shared_axes)


def unpredictable_share(autocorrelation: NDArray) -> float:
    """The NMSE of predicting a sample from the four before it. Fading leaves little, and jitter much."""
    covariance = toeplitz(autocorrelation[:5])
    return 1 / np.linalg.inv(covariance + 1e-9 * np.eye(len(covariance)))[0, 0].real
