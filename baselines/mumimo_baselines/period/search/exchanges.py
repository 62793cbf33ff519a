"""Tabu search over cyclic exchanges, which is how `local-search` groups very many users.

Each group has a seat for every member, and one empty seat. `gains[a, b]` is what the group of seat
`a` gains if the occupant of seat `b` takes that seat. A cycle through seats of different groups then
gains the sum of its entries: two seats make a swap or a move, and three a rotation. The table is
cheap to fill, since a row only appends one user after another to the same factorisation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env import Problem
from mumimo_env.kernel.groups import group_rate, rate_with
from mumimo_env.kernel.jit import entry_point
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace, workspace
from mumimo_env.physics.problem import eigenmodes

_REFRESHED_PER_SEAT = 20  # entries of a row that are kept up to date, on average
_TABU_ROUNDS = 5  # for which a user may not return to a group


def exchange(problem: Problem, start: NDArray[np.int64], rounds: int) -> NDArray[np.int64]:
    """The best assignment met in this many rounds. It has as many groups as `start`.

    A round makes the cycles that help, or else the one that hurts least. A change of one member moves
    its group's entries only a little, so afterwards only the promising ones are computed again.
    """
    count, equal = problem.num_users, problem.power_allocation == "equal"
    group_of = np.concatenate([start, np.unique(start)])  # the empty seats follow the users
    seats, users, work = len(group_of), eigenmodes(problem), workspace(problem.tx_antennas)
    gains, stale = np.zeros((seats, seats), np.float32), np.ones((seats, seats), bool)
    wanted, barred_until = stale.copy(), np.zeros((count, seats))
    every = np.arange(seats)
    best, record, rates = start, -math.inf, np.zeros(count)
    for number in range(rounds):
        _refresh(users, work, equal, group_of, wanted, gains, rates)
        stale &= ~wanted
        if rates.sum() > record:
            best, record = group_of[:count].copy(), rates.sum()
        allowed = np.where(barred_until[group_of] > number, -np.inf, gains)
        promise = allowed + _closings(allowed, every[:, None], every).max(axis=2)
        promising = promise >= np.quantile(promise, 1 - _REFRESHED_PER_SEAT / seats, method="lower")
        moved = np.zeros(seats, bool)
        for cycle in _disjoint_cycles(np.where(stale, -np.inf, allowed), promising, group_of):
            stale[np.isin(group_of, group_of[cycle])] = True
            for group, newcomer in zip(group_of[cycle], np.roll(cycle, -1), strict=True):
                if newcomer < count:
                    barred_until[group_of[newcomer], newcomer] = number + _TABU_ROUNDS
                    group_of[newcomer], moved[newcomer] = group, True
        wanted = stale & (promising | moved | moved[:, None])
    return best


def _closings(gains: NDArray, first: NDArray, second: NDArray) -> NDArray:
    """What closing a cycle through each third seat adds to `gains[first, second]`.

    With `second` itself as the third seat, the cycle is a swap.
    """
    onward = gains.copy()
    np.fill_diagonal(onward, 0.0)
    return onward[second] + gains.T[first]


def _disjoint_cycles(gains: NDArray, promising: NDArray, group_of: NDArray) -> list[list[int]]:
    """The best cycle, and after it each that helps and leaves the groups before it alone."""
    first, second = np.nonzero(promising)
    totals = gains[first, second, None] + _closings(gains, first, second)
    third, gain = totals.argmax(axis=1), totals.max(axis=1)
    cycles: list[list[int]] = []
    taken: set[int] = set()
    for each in np.argsort(-gain, kind="stable"):
        if gain[each] <= (0.0 if cycles else -math.inf):
            break
        cycle = list(dict.fromkeys([first[each], second[each], third[each]]))
        if taken.isdisjoint(group_of[cycle]):
            cycles.append(cycle)
            taken.update(group_of[cycle])
    return cycles


@entry_point
def _refresh(
    users: Users,
    work: Workspace,
    equal: bool,
    group_of: NDArray,
    wanted: NDArray,
    gains: NDArray,
    rates: NDArray,
) -> None:
    """Compute every group's rate, and the wanted entries of `gains`."""
    count = len(users.antennas)
    for seat in range(len(group_of) - 1, -1, -1):  # the empty seats come first, and give the rates
        group, size, free, needed = group_of[seat], 0, len(work.members), seat >= count
        for user in range(count):
            if group_of[user] == group and user != seat:
                work.members[size] = user
                size, free = size + 1, free - users.antennas[user]
        for other in range(len(group_of)):
            needed |= wanted[seat, other]
        if not needed:
            continue
        without = group_rate(users, work, 0, size, equal)
        if seat >= count:
            rates[group] = without
        for other in range(len(group_of)):
            if group_of[other] == group or (other >= count and (size == 0 or seat >= count)):
                gains[seat, other] = -math.inf
            elif other >= count:
                gains[seat, other] = without - rates[group]
            elif users.antennas[other] > free:
                gains[seat, other] = -math.inf
            elif wanted[seat, other]:
                gains[seat, other] = rate_with(users, work, size, other, equal) - rates[group]
