"""Compiled construction, descent and annealing over assignments of users to groups.

Both tasks share the code. Index K is the bench, which has no rate and no antenna limit: users start
there, and in selection those who are not served stay there.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.groups import group_rate
from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.kernel.random import uniform
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

_GAIN = 1.0 + 1e-12  # a change must beat rounding error to count
# An annealing move draws a number from 0 to 1, which settles its kind. Swaps are the most useful, so
# 30% send nobody back unless the target is overfull, 55% send one user back, and 15% send two.
_SWAP_ABOVE, _DOUBLE_SWAP_ABOVE = 0.3, 0.85
_OPEN_BELOW = 0.1  # a user who drew its own group opens a new one this often


class Search(NamedTuple):
    users: Users
    work: Workspace
    selection: bool
    equal_power: bool
    group_of: NDArray[np.int64]  # (K,)
    load: NDArray[np.int64]  # (K + 1,): antennas in each group
    rates: NDArray[np.float64]  # (K + 1,)
    saved: NDArray[np.int64]  # (2, K): the best assignment so far, and a move's evicted users
    # Rates are remembered by the exclusive or of the members' random codes.
    codes: NDArray[np.int64]  # (K,)
    keys: NDArray[np.int64]  # (K + 1,)
    memo_keys: NDArray[np.int64]  # (a power of two,)
    memo_rates: NDArray[np.float64]


class Heat(NamedTuple):
    """An annealing run. Temperatures are fractions of the value per group in use."""

    moves: int = 0
    first: float = 1.0
    last: float = 1.0
    key: int = 0


@entry_point
def improve(search: Search, priority: NDArray, heat: Heat, descend: bool) -> float:
    """Work on `search.group_of` in place, and return its value.

    Benched users are first placed greedily, higher `priority` first, unless that is empty. Then
    come the annealing moves, and then, if asked, descent to a local optimum.
    """
    _recount(search)
    if len(priority):
        _place_greedily(search, priority)
    if heat.moves:
        _anneal(search, heat)
    while descend and _sweep(search):
        pass
    return _value(search)


@compiled
def _recount(search: Search) -> None:
    for index in range(len(search.load)):
        search.load[index] = search.keys[index] = 0
    for user, index in enumerate(search.group_of):
        search.load[index] += search.users.antennas[user]
        search.keys[index] ^= search.codes[user]
    for index in range(len(search.load)):
        search.rates[index] = _rate(search, index)


@inlined
def _move(search: Search, user: int, target: int) -> None:
    source, antennas = search.group_of[user], search.users.antennas[user]
    search.group_of[user] = target
    search.load[source] -= antennas
    search.load[target] += antennas
    search.keys[source] ^= search.codes[user]
    search.keys[target] ^= search.codes[user]


@inlined
def _overfull(search: Search, index: int) -> bool:
    return index < len(search.group_of) and search.load[index] > len(search.work.members)


@inlined
def _rate(search: Search, index: int) -> float:
    if index == len(search.group_of) or search.load[index] == 0:
        return 0.0
    key = search.keys[index]
    place = key & (len(search.memo_keys) - 1)
    if search.memo_keys[place] != key:
        search.memo_keys[place], search.memo_rates[place] = key, _compute_rate(search, index)
    return search.memo_rates[place]


@compiled
def _compute_rate(search: Search, index: int) -> float:
    size = 0
    for user in range(len(search.group_of)):
        if search.group_of[user] == index:
            search.work.members[size] = user
            size += 1
    return group_rate(search.users, search.work, 0, size, search.equal_power)


@inlined
def _value(search: Search) -> float:
    total, groups = 0.0, 0
    for index in range(len(search.group_of)):
        total, groups = total + search.rates[index], groups + (search.load[index] > 0)
    return total / max(groups, 1)


@compiled
def _keep_if_above(search: Search, first: int, second: int, bar: float) -> bool:
    """After users moved between two groups: whether the value beats `bar`. If not, undo the move."""
    if _overfull(search, first) or _overfull(search, second):
        return False
    before = search.rates[first], search.rates[second]
    search.rates[first], search.rates[second] = _rate(search, first), _rate(search, second)
    if _value(search) > bar and not (search.selection and search.load[0] == 0):
        return True
    search.rates[first], search.rates[second] = before
    return False


@inlined
def _first_empty(search: Search) -> int:
    index = 0
    while index < len(search.group_of) - 1 and search.load[index]:
        index += 1
    return index


@compiled
def _place_greedily(search: Search, priority: NDArray) -> None:
    """Make the placement that adds most rate, again and again. A group opens only when it must."""
    bench = len(search.group_of)
    while True:
        top, first = -math.inf, -1
        for user in range(bench):
            if search.group_of[user] == bench and priority[user] > top:
                top, first = priority[user], user
        if first < 0:
            return
        best, chosen, target = -math.inf, first, _first_empty(search)
        for user in range(first, bench):
            if search.group_of[user] == bench and priority[user] == top:
                for index in range(bench):
                    if 0 < search.load[index] <= len(search.work.members) - search.users.antennas[user]:
                        _move(search, user, index)
                        gain = _rate(search, index) - search.rates[index]
                        _move(search, user, bench)
                        if gain > best:
                            best, chosen, target = gain, user, index
        if search.selection and best <= (_GAIN - 1.0) * search.rates[0]:
            return
        _move(search, chosen, target)
        search.rates[target] = _rate(search, target)


@compiled
def _sweep(search: Search) -> bool:
    """Try every move of one user and every swap of two, keeping those that help. True if any did."""
    bench, start = len(search.group_of), _value(search)
    bar = start * _GAIN
    for user in range(bench):
        for target in range(bench + 1):
            source = search.group_of[user]
            if search.selection:
                offered = target == 0 or target == bench
            else:
                offered = target < bench and (search.load[target] > 0 or target == _first_empty(search))
            if offered and target != source:
                _move(search, user, target)
                if _keep_if_above(search, source, target, bar):
                    bar = _value(search) * _GAIN
                else:
                    _move(search, user, source)
        for other in range(user):
            source, target = search.group_of[user], search.group_of[other]
            if source != target:
                _move(search, user, target)
                _move(search, other, source)
                if _keep_if_above(search, source, target, bar):
                    bar = _value(search) * _GAIN
                else:
                    _move(search, user, source)
                    _move(search, other, target)
    return _value(search) > start


@inlined
def _pick(state: np.uint64, count: int) -> tuple[np.uint64, int]:
    state, number = uniform(state, 0.0, float(count))
    return state, int(number)


@compiled
def _anneal(search: Search, heat: Heat) -> None:
    """Send a random user to another group, which sends back as many users as it must, or one more."""
    group_of, best, evicted = search.group_of, search.saved[0], search.saved[1]
    bench, state = len(group_of), np.uint64(heat.key)
    value = record = _value(search)
    groups = 0
    for user in range(bench):
        best[user], groups = group_of[user], groups + (search.load[user] > 0)
    temperature, cooling = (heat.first * value / groups, (heat.last / heat.first) ** (1.0 / heat.moves))
    for _ in range(heat.moves):
        temperature *= cooling
        state, user = _pick(state, bench)
        state, other = _pick(state, bench)
        source, target = group_of[user], group_of[other]
        state, kind = uniform(state, 0.0, 1.0)
        if source == target and search.selection:
            target, kind = bench - source, 0.0
        elif source == target and kind < _OPEN_BELOW:
            target = _first_empty(search)
        if source == target:
            continue
        _move(search, user, target)
        count = 0
        wanted = (kind > _SWAP_ABOVE) + (kind > _DOUBLE_SWAP_ABOVE)
        while count < wanted or _overfull(search, target):
            if other != user and group_of[other] == target:
                _move(search, other, source)
                evicted[count], count = other, count + 1
            if search.load[target] == search.users.antennas[user]:
                break
            state, other = _pick(state, bench)
        state, chance = uniform(state, 1e-300, 1.0)
        if not _keep_if_above(search, source, target, value + temperature * math.log(chance)):
            _move(search, user, source)
            for position in range(count):
                _move(search, evicted[position], target)
        else:
            value = _value(search)
            if value > record:
                record = value
                for member in range(bench):
                    best[member] = group_of[member]
    for user in range(bench):
        group_of[user] = best[user]
    _recount(search)
