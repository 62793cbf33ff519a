"""The search behind the exact selection.

Adding users never raises a stream's gain. No group that grows out of the present one can therefore
beat water-filling over its present streams together with the best streams that the remaining
candidates have now, as many as there are free antennas. Water-filling bounds equal power too.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.groups import rate_with
from mumimo_env.kernel.jit import compiled, entry_point
from mumimo_env.kernel.power import allocate, sum_rate
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace


class Tree(NamedTuple):
    """The path being searched. Row d describes the choice of the member in position d."""

    candidates: NDArray[np.int64]  # (D, K): best first
    counts: NDArray[np.int64]  # (D,): candidates in all
    tried: NDArray[np.int64]  # (D,): candidates dealt with
    values: NDArray[np.float64]  # (D, K): by user, the rate once it has joined
    floors: NDArray[np.float64]  # (D, K, M_T): by user, all streams once it has joined
    pool: NDArray[np.float64]  # (2, M_T): the floors and powers of a bound
    best: NDArray[np.int64]  # (D,): the best group so far


@entry_point
def best_group(users: Users, work: Workspace, equal: bool, tree: Tree) -> int:
    """Write the group with the highest rate into `tree.best`, and return its size."""
    record, size, depth, free = -1.0, 0, 0, len(work.members)
    for user in range(len(users.antennas)):
        tree.candidates[0, user] = user
    tree.counts[0], expanded = len(users.antennas), False
    while depth >= 0:
        if not expanded:
            _rate_candidates(users, work, equal, tree, depth)
            leader, expanded = tree.candidates[depth, 0], True
            if tree.values[depth, leader] > record:
                record, size, work.members[depth] = tree.values[depth, leader], depth + 1, leader
                for position in range(size):
                    tree.best[position] = work.members[position]
        if tree.tried[depth] == tree.counts[depth]:
            depth -= 1
            free += users.antennas[work.members[max(depth, 0)]]
            continue
        user = tree.candidates[depth, tree.tried[depth]]
        tree.tried[depth] += 1
        room = free - users.antennas[user]
        _list_followers(users, tree, depth, room)
        if tree.counts[depth + 1] and _bound(users, tree, depth, user, work.starts[depth], room) > record:
            rate_with(users, work, depth, user, equal)
            depth, free, expanded = depth + 1, room, False
    return size


@compiled
def _rate_candidates(users: Users, work: Workspace, equal: bool, tree: Tree, depth: int) -> None:
    """Try each candidate on top of the present group, and sort them by the rate that gives."""
    candidates, values = tree.candidates[depth], tree.values[depth]
    tree.tried[depth] = 0
    for position in range(tree.counts[depth]):
        user = candidates[position]
        values[user] = rate_with(users, work, depth, user, equal)
        for stream in range(work.starts[depth + 1]):
            tree.floors[depth, user, stream] = work.floors[stream]
        while position and values[candidates[position - 1]] < values[user]:
            candidates[position] = candidates[position - 1]
            position -= 1
        candidates[position] = user


@compiled
def _list_followers(users: Users, tree: Tree, depth: int, room: int) -> None:
    """The next level's candidates: those of this level that are untried and still fit."""
    count = 0
    for user in tree.candidates[depth, tree.tried[depth] : tree.counts[depth]]:
        if users.antennas[user] <= room:
            tree.candidates[depth + 1, count] = user
            count += 1
    tree.counts[depth + 1] = count


@compiled
def _bound(users: Users, tree: Tree, depth: int, user: int, streams_before: int, room: int) -> float:
    floors, powers = tree.pool[0], tree.pool[1]
    present = streams_before + users.rank[user]
    total = present + room
    for stream in range(total):
        floors[stream] = tree.floors[depth, user, stream] if stream < present else math.inf
    for follower in tree.candidates[depth + 1, : tree.counts[depth + 1]]:
        for mode in range(users.rank[follower]):
            floor, position = tree.floors[depth, follower, streams_before + mode], total - 1
            if floor < floors[position]:
                while position > present and floors[position - 1] > floor:
                    floors[position] = floors[position - 1]
                    position -= 1
                floors[position] = floor
    allocate(floors, total, False, 1.0, powers)
    return sum_rate(floors, powers, 0, total)
