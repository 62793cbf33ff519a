"""The textbook schedulers. A weight rule gives the logarithm of each user's weight."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.view import View

_LEAST_THROUGHPUT = 1e-3  # in bit/s/Hz; it keeps the first slot's weights finite
_LATE_SHARE, _TARGET_MS = 0.01, 10.0  # what `exp-pf` aims for; traffic with a deadline uses that instead
_STEEPNESS = 4  # `edf` is nearly a strict priority, yet 30 slots of slack fit into the range of the weights


class Decision(NamedTuple):
    """What a rule wants in a slot. Each is (N, K), and it gives a group, or weights, or both."""

    group: NDArray[np.bool_] | None = None
    log_weights: NDArray | None = None
    sounded: NDArray[np.bool_] | None = None
    """None sounds the oldest estimates among users with data."""


Rule = Callable[[View], Decision]


def max_rate(view: View) -> NDArray:
    return np.zeros_like(view.users.backlog)


def pf(view: View) -> NDArray:
    return -np.log(view.users.smoothed_throughput + _LEAST_THROUGHPUT)


def max_weight(view: View) -> NDArray:
    return np.log(view.users.backlog + 1e-12)


def m_lwdf(view: View) -> NDArray:
    return np.log1p(view.users.first_wait) + pf(view)


def exp_pf(view: View) -> NDArray:
    users, settings = view.users, view.settings
    target = settings.deadline_slots or _TARGET_MS / settings.slot_ms
    urgency = -math.log(_LATE_SHARE) / target * users.first_wait
    mean = urgency.sum(axis=1, keepdims=True) / np.maximum(users.has_data.sum(axis=1, keepdims=True), 1)
    return (urgency - mean) / (1 + np.sqrt(mean)) + pf(view)


def edf(view: View) -> NDArray:
    """A power of one over the slots left; or, with no deadlines, of the wait."""
    if view.settings.deadline_slots:
        return -_STEEPNESS * np.log(np.maximum(view.users.first_slack, 1))
    return _STEEPNESS * np.log1p(view.users.first_wait)


def su_pf(view: View) -> Decision:
    users = view.users
    worth = np.where(users.has_data, np.exp(pf(view)) * np.minimum(users.rate_alone, users.backlog), -1)
    return Decision(users.has_data & (np.arange(worth.shape[1]) == worth.argmax(axis=1)[:, None]))


def pf_trusting(view: View) -> Decision:
    beliefs = view.beliefs(pf(view))
    beliefs["trust"] = 1.0
    return Decision(view.greedy(beliefs))


def sus(constants: Mapping[str, Any], view: View) -> Decision:
    """`group_share` is the most users in a group, over the transmit antennas."""
    each, sizes = np.ones(len(view.progress)), np.rint(constants["group_share"] * view.settings.tx_antennas)
    limits = (each * np.ravel(limit) for limit in (constants["threshold"], np.maximum(sizes, 1)))
    return Decision(view.semi_orthogonal(view.beliefs(pf(view)), *limits))
