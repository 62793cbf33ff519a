"""The rewards that an agent learns from. They have the gradient of the score, but give credit sooner."""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.api import CellSettings


def slot_amounts(traffic: str, users: NDArray) -> NDArray[np.float64]:
    """Each user's bits delivered, frames dropped, or files left waiting in the last slot, (N, K)."""
    if traffic == "full-buffer":
        return users["delivered_bits"].copy()
    return (users["dropped_bits"] > 0 if traffic == "xr" else users["waiting"] - users["finished"]).astype(
        float
    )


def rewards_of(amounts: NDArray, smoothed_bits: NDArray, settings: CellSettings) -> NDArray[np.float64]:
    """The reward of each slot, (slots, N), from two arrays of the shape (slots, N, K).

    With full buffers, a bit is worth the gradient of the score at the throughput that its user ends up with.
    Under `fairness_ms`, it is worth the mean gradient over the later slots in which it still counts.
    """
    if settings.traffic == "full-buffer":
        one_mbps = 1000 * settings.slot_ms  # in bits per slot
        if settings.fairness_ms:
            gradients = 1 / (smoothed_bits + one_mbps)
            kept = settings.smoothing
            for slot in reversed(range(len(gradients) - 1)):
                gradients[slot] = (1 - kept) * gradients[slot] + kept * gradients[slot + 1]
            gains = (amounts * gradients).sum(axis=2)
        else:
            gains = (amounts / (amounts.mean(axis=0) + one_mbps)).sum(axis=2)
        return (gains - gains.mean(axis=0)) / 4
    return -amounts.sum(axis=2) / (10 if settings.traffic == "files" else 1)


def discounted_sums(amounts: NDArray, factor: float) -> NDArray:
    """Each slot's amount, plus the later ones, which count less by this factor per slot."""
    sums = amounts.copy()
    for slot in reversed(range(len(sums) - 1)):
        sums[slot] += factor * sums[slot + 1]
    return sums
