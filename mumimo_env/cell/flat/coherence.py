"""The autocorrelation over time of a recorded channel."""

import numpy as np
from numpy.typing import NDArray

# A common phase is the receiver's own if it jumps this much more than fading and noise could make it.
_PHASE_MARGIN = 1.5
_LEAST_ROUGHNESS = 0.01  # it spares a smooth line of sight whose path turns a corner
_MOST_CHANCE_OVERLAP = 0.7  # one fading number has 0.62, so more than this shows a slow channel


def coherence_of(entries: NDArray, lags: int) -> NDArray[np.float64]:
    """The squared correlation, at each lag, between the samples and those that much later.

    `entries` is (entries of one user's matrix, samples). A random phase that a sample's entries share
    changes no rate, so it is taken out first.
    """
    count = entries.shape[1]
    entries = entries / (np.abs(entries).max() or 1.0)
    if _has_random_phase(entries):
        phases = np.cumsum(np.angle(_products(entries, 1)))
        entries = entries * np.exp(-1j * np.concatenate([[0], phases]))
    products = np.fft.ifft((np.abs(np.fft.fft(entries, 2 * count)) ** 2).sum(axis=0))[:lags]
    energy = (np.abs(entries) ** 2).sum(axis=0)
    earlier, later = (np.cumsum(each)[::-1][:lags] for each in (energy, energy[::-1]))
    return np.minimum(np.abs(products) ** 2 / np.maximum(earlier * later, 1e-300), 1.0)


def _has_random_phase(entries: NDArray) -> bool:
    """Whether the common phase jumps more than the rest of the channel changes, as a receiver's does."""
    steps = _products(entries, 1)
    bends = steps[1:] * steps[:-1].conj()
    if not bends.any():
        return False
    roughness = 1 - abs(bends.sum()) / np.abs(bends).sum()
    change = 1 - _overlap(entries, 1)
    # Even unrelated samples overlap, and the more so the fewer directions the channel has.
    most_change = 1 - min(_overlap(entries, entries.shape[1] // 2), _MOST_CHANCE_OVERLAP)
    return roughness > max(_PHASE_MARGIN * change / most_change, _LEAST_ROUGHNESS)


def _products(entries: NDArray, lag: int) -> NDArray:
    """The inner product of each sample with the one this much earlier."""
    return (entries[:, lag:] * entries[:, :-lag].conj()).sum(axis=0)


def _overlap(entries: NDArray, lag: int) -> float:
    """The squared correlation at this lag, whatever the samples' common phases are."""
    energy = (np.abs(entries) ** 2).sum(axis=0)
    return np.abs(_products(entries, lag)).sum() ** 2 / max(energy[lag:].sum() * energy[:-lag].sum(), 1e-300)
