"""The dynamic programme behind the exact grouping. A set of users is a bit mask."""

import math

from numpy.typing import NDArray

from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import entry_point, inlined

_EFFORT_PER_SUBSET = 5000  # a subset of 20 users has a few thousand first groups, on average


@entry_point
def best_partition(rates: NDArray, cost: float, totals: NDArray, chosen: NDArray, effort: NDArray) -> int:
    """Split all users into the groups with the highest sum of `rate - cost`; return how many.

    `rates` has every subset, at minus infinity if it does not fit. `totals` is working memory of the
    same size, and `chosen` receives the groups.
    """
    everyone = len(rates) - 1
    totals[0] = 0.0
    for users in range(2, everyone, 2):  # user 0 is in the first group, so never left over
        spend(effort, _EFFORT_PER_SUBSET)
        totals[users] = _best_first_group(rates, totals, users)[0] - cost
    count, users = 0, everyone
    while users:
        chosen[count] = _best_first_group(rates, totals, users)[1]
        count, users = count + 1, users ^ chosen[count]
    return count


@inlined
def _best_first_group(rates: NDArray, totals: NDArray, users: int) -> tuple[float, int]:
    """The best total, and its group, over the groups that hold the lowest of `users`."""
    others = users & (users - 1)
    best, group, left = -math.inf, 0, others
    while True:
        total = rates[users ^ left] + totals[left]
        if total > best:
            best, group = total, users ^ left
        if left == 0:
            return best, group
        left = (left - 1) & others
