"""The rewards that an agent learns from. They have the gradient of the score, but give credit sooner."""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.api import LEAST_MBPS, CellSettings

_FIRST_PACE_SLOTS, _FIRST_PACE_WEIGHT = 20, 0.25  # a new user's pace is a file in so many slots, at first
_OVERLOAD_SLOTS = 100  # a queue that takes far longer than this will probably be charged
_CHARGE_WEIGHT = 0.5  # beside the waiting, of which a discounted return sees only a part


def slot_amounts(settings: CellSettings, users: NDArray) -> NDArray[np.float64]:
    """Each user's bits delivered, frames dropped, or `waiting_costs` in the last slot, (N, K)."""
    if settings.traffic == "full-buffer":
        return users["delivered_bits"].copy()
    if settings.traffic == "xr":
        return (users["dropped_bits"] > 0).astype(float)
    queued, delivered, total = (
        users[f"{kind}_bits"] / settings.packet_bits for kind in ("queued", "delivered", "total")
    )
    return waiting_costs(queued, delivered, total, users["busy_slots"])


def waiting_costs(queued: NDArray, delivered: NDArray, total: NDArray, busy_slots: NDArray) -> NDArray:
    """The files that wait after a slot, less what the slot has saved of the charge for unfinished ones.

    The charge comes at the end, too late to learn from. The first three arrays are in files, and `total` is
    all that a user has got in its `busy_slots`.
    """
    files = np.ceil(queued - 1e-9)
    pace = (total + _FIRST_PACE_WEIGHT) / (busy_slots + _FIRST_PACE_WEIGHT * _FIRST_PACE_SLOTS)
    chance_of_charge = 1 - np.exp(-((queued / (pace * _OVERLOAD_SLOTS)) ** 2))
    return files * (1 - _CHARGE_WEIGHT * chance_of_charge * (delivered / pace - 1))


def rewards_of(amounts: NDArray, smoothed_bits: NDArray, settings: CellSettings) -> NDArray[np.float64]:
    """The reward of each slot, (slots, N), from two arrays of the shape (slots, N, K).

    With full buffers, a bit is worth the score's mean gradient over the later slots in which it still counts.
    """
    if settings.traffic == "full-buffer":
        gradients = 1 / (smoothed_bits + 1000 * settings.slot_ms * LEAST_MBPS)
        kept = settings.smoothing
        for slot in reversed(range(len(gradients) - 1)):
            gradients[slot] = (1 - kept) * gradients[slot] + kept * gradients[slot + 1]
        gains = (amounts * gradients).sum(axis=2)
        return (gains - gains.mean(axis=0)) / 4
    return -amounts.sum(axis=2) / (10 if settings.traffic == "files" else 1)


def generalised_advantages(rewards: NDArray, values: NDArray, gamma: float, gae_lambda: float) -> NDArray:
    """How far each slot's return lies above its value, by generalised advantage estimation (GAE).

    The first axis is the slot, and `values` has one more than `rewards`: that of the slot which comes next.
    """
    advantages = rewards + gamma * values[1:] - values[:-1]  # the TD errors
    for slot in reversed(range(len(advantages) - 1)):
        advantages[slot] += gamma * gae_lambda * advantages[slot + 1]
    return advantages
