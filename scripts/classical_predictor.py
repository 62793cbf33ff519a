"""The learned predictor's classical rival: the Wiener filter of each user's estimated autocorrelation.

Four SRS give that at a few uneven lags, none of which need be the one to predict. So it is taken from the
Doppler spectrum that fits their sample covariance best, which sparse Bayesian learning finds.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_SHIFTS = np.linspace(-1.8, 1.8, 37)  # over `past.doppler`
_ROUNDS = 12  # more would gain under 0.1 dB


def autocorrelation(past: Any) -> tuple[NDArray, NDArray]:
    soundings = past.soundings.reshape(*past.ages.shape, -1)
    power = past.path_gain * past.antennas * past.soundings[0, 0, 0, :, 0].size
    measured = soundings @ _adjoint(soundings) / power[..., None, None]
    noise = (1 / past.pilot_snr[..., None, None] + 1e-4) * np.eye(4)
    cycles = (past.ages * past.doppler[..., None])[..., None] * _SHIFTS  # (N, K, 4, shifts)
    paths = (past.ages > 0)[..., None] * np.exp(-2j * np.pi * cycles)

    spectrum = 1 / (1 + _SHIFTS**8)
    for done in range(_ROUNDS + 1):
        spectrum = spectrum / spectrum.sum(axis=-1, keepdims=True)
        covariance = (paths * spectrum[..., None, :]) @ _adjoint(paths) + noise
        whitened = np.linalg.inv(covariance) @ paths
        if done < _ROUNDS:  # a shift gains power if the soundings hold more of it than expected
            found = (whitened.conj() * (measured @ whitened)).real.sum(axis=-2)
            expected = (whitened.conj() * paths).real.sum(axis=-2)
            spectrum = spectrum * (found + 1e-12) / (expected + 1e-12)

    weights = _adjoint(whitened @ spectrum[..., None])
    trust = (weights @ paths @ spectrum[..., None]).real[..., 0, 0].clip(0, 1)
    return (weights.astype(np.complex64) @ soundings).reshape(past.soundings[:, :, 0].shape), trust


def _adjoint(matrices: NDArray) -> NDArray:
    return matrices.conj().swapaxes(-1, -2)
