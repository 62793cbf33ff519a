"""The textbook's rules, which need no radio. A weight rule gives the logarithm of each user's weight."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.api import View

_LEAST_THROUGHPUT = 1e-3  # in bit/s/Hz; it keeps the first slot's weights finite
_LEAST_BITS = 1e-3
_LATE_SHARE, _TARGET_MS = 0.01, 10.0  # what `exp-pf` aims for; traffic with a deadline uses that instead
_STEEPNESS = 4  # `edf` is nearly a strict priority, yet 30 slots of slack fit into the range of the weights


class Decision(NamedTuple):
    """A rule's decision for one slot: a group, or weights, or both. Each field is (N, K)."""

    group: NDArray[np.bool_] | None = None
    log_weights: NDArray | None = None
    sounded: NDArray[np.bool_] | None = None
    """The users to sound. None sounds the oldest estimates among users with data."""


Rule = Callable[[Any], Any]
"""A function from its radio's `View` to a `Decision`, or to what else that radio's policies take."""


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
    """Earliest deadline first: a power of one over the slots left; or, with no deadlines, of the wait."""
    if view.settings.deadline_slots:
        return -_STEEPNESS * np.log(np.maximum(view.users.first_slack, 1))
    return _STEEPNESS * np.log1p(view.users.first_wait)


def srpt(view: View) -> NDArray:
    """Shortest remaining processing time. The greedy step multiplies the weight by the rate."""
    return -np.log(view.users.first_bits + _LEAST_BITS)


WEIGHT_RULES = {
    "max-rate": max_rate,
    "pf": pf,
    "max-weight": max_weight,
    "m-lwdf": m_lwdf,
    "exp-pf": exp_pf,
    "edf": edf,
    "srpt": srpt,
}
"""The weight rules by name. Each is a built-in policy of every cell."""


def su_pf(view: View) -> Decision:
    """Single-user proportional fairness: serve only the user with the highest weighted rate."""
    users = view.users
    weighted_rates = np.exp(pf(view)) * np.minimum(users.rate_alone, users.backlog)
    best = np.where(users.has_data, weighted_rates, -1).argmax(axis=1, keepdims=True)
    return Decision(users.has_data & (np.arange(users.has_data.shape[1]) == best))


class RoundRobin:
    """Round robin: serve the next users with data for as long as they fit, or only the next one if `alone`.

    It remembers each episode's place by its position in the batch.
    """

    def __init__(self, alone: bool) -> None:
        self._alone = alone
        self._next = np.zeros((0, 1), np.int64)

    def __call__(self, view: View) -> Decision:
        users = view.users
        (size, count) = view.users.has_data.shape
        first = np.where(view.progress > 0, self._next if len(self._next) == size else 0, 0)
        rows = np.arange(size)[:, None]
        order = (first + np.arange(count)) % count
        waiting = users.has_data[rows, order]
        if self._alone:
            taken = waiting & (waiting.cumsum(axis=1) == 1)
        else:
            antennas_so_far = (waiting * users.antennas[rows, order]).cumsum(axis=1)
            taken = waiting & (antennas_so_far <= view.settings.tx_antennas)
            taken &= waiting.cumsum(axis=1) <= view.settings.largest_group
        passed = (taken * np.arange(1, count + 1)).max(axis=1, keepdims=True)
        self._next = (first + passed) % count
        group = np.zeros_like(taken)
        group[rows, order] = taken
        return Decision(group)
