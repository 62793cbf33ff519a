"""The net's view of a state: a table of the moves that are still possible.

It has a row for each user who can be placed, and a column for each group that can take someone.
Nothing in it depends on the order or the number of users and groups.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.period.features.episode import Fixed, write
from mumimo_agents.period.features.names import (
    CELL_FEATURES,
    HARM,
    LOSS,
    PAIR_FEATURES,
    USER_FEATURES,
    Column,
    EpisodeProgress,
    FollowUp,
    Move,
)
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.groups import group_rate
from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.kernel.workspace import Workspace, workspace
from mumimo_env.period import state as layout

_PARTNERS = 8  # the users of a column whose gain after each other user is looked at
_NO_PARTNER = -100.0


class Table(NamedTuple):
    """The tables of moves of B states, with at most n rows each. Their C columns are packed by state."""

    cells: NDArray[np.float32]  # (C, n, CELL_FEATURES)
    actions: NDArray[np.int64]  # (C, n): the cell's action, or -1 if that is masked
    partners: NDArray[np.int64]  # (C, P): the rows with the highest gains in the column
    follow_ups: NDArray[np.float32]  # (C, n, P): what each partner would add after the cell's move
    owner: NDArray[np.int64]  # (C,): the column's state
    pairs: NDArray[np.float32]  # (B, n, n, PAIR_FEATURES)
    present: NDArray[np.float32]  # (B, n): 0 for a row that only pads
    may_stop: NDArray[np.bool_]  # (B,)
    scale: NDArray[np.float32]  # (B,): in bit/s/Hz


class _Seen(NamedTuple):
    users: NDArray[np.float32]
    groups: NDArray[np.float32]
    assignment: NDArray[np.float32]
    rate_gain: NDArray[np.float32]
    legal: NDArray[np.bool_]  # (B, K, G)
    tx_antennas: int


def describe_states(obs: Mapping[str, NDArray], fixed: Fixed, indices: NDArray) -> Table:
    """The table of moves for some episodes of a batch of observations."""
    size, users, groups = obs["assignment"].shape
    legal = (obs["action_mask"][:, : users * groups] > 0).reshape(size, users, groups)
    rows, columns = legal[indices].any(axis=2).sum(axis=1).max(), legal[indices].any(axis=1).sum()
    tx_antennas = obs["channels"].shape[3]
    table = Table(
        cells=np.zeros((columns, rows, CELL_FEATURES), np.float32),
        actions=np.full((columns, rows), -1),
        partners=np.zeros((columns, _PARTNERS), np.int64),
        follow_ups=np.full((columns, rows, _PARTNERS), _NO_PARTNER, np.float32),
        owner=np.zeros(columns, np.int64),
        pairs=np.zeros((len(indices), rows, rows, PAIR_FEATURES), np.float32),
        present=np.zeros((len(indices), rows), np.float32),
        may_stop=obs["action_mask"][indices, users * groups :].sum(axis=1) > 0,
        scale=fixed.scale[indices] * np.float32(layout.RATE_UNIT * tx_antennas),
    )
    arrays = (np.array(obs[key], np.float32, order="C") for key in _Seen._fields[:4])
    seen = _Seen._make([*arrays, legal, tx_antennas])
    _fill_table(seen, fixed, workspace(tx_antennas), indices, table, np.empty(users, np.int64))
    return table


@entry_point
def _fill_table(
    seen: _Seen, fixed: Fixed, work: Workspace, indices: NDArray, table: Table, order: NDArray
) -> None:
    column = 0
    for state, episode in enumerate(indices):
        legal, count = seen.legal[episode], 0
        for user in range(len(legal)):
            if _any(legal[user]):
                order[count], table.present[state, count] = user, 1.0
                count += 1
        rows = order[:count]
        for i, user in enumerate(rows):
            for j, other in enumerate(rows):
                for feature in range(PAIR_FEATURES):
                    table.pairs[state, i, j, feature] = fixed.pairs[episode, user, other, feature]
        progress = _progress(seen, episode, rows, fixed.scale[episode])
        for group in range(legal.shape[1]):
            if _any(legal[:, group]):
                table.owner[column] = state
                _fill_column(
                    seen, fixed, episode, group, rows, progress, table.cells[column], table.actions[column]
                )
                _fill_partners(seen, fixed, work, episode, group, rows, table, column)
                column += 1


@inlined
def _any(flags: NDArray) -> bool:
    found = False
    for flag in flags:
        found |= flag
    return found


@compiled
def _progress(seen: _Seen, episode: int, rows: NDArray, scale: float) -> EpisodeProgress:
    users, groups = seen.users[episode], seen.groups[episode]
    load = waiting = opened = total = room = promise = 0.0  # antennas are in units of M_T
    for user in range(len(users)):
        load += users[user, layout.ANTENNAS]
    for user in rows:
        waiting += users[user, layout.ANTENNAS]
        promise += users[user, layout.RATE_ALONE] / scale
    for group in range(len(groups)):
        opened += groups[group, layout.OPEN]
        total += groups[group, layout.RATE] / scale
        room += (
            groups[group, layout.FREE_ANTENNAS]
            * groups[group, layout.OPEN]
            * _any(seen.legal[episode, :, group])
        )
    fewest = float(min(math.ceil(load - 1e-3), len(groups)))
    final = max(opened, fewest)  # the fewest groups that the episode can still end with
    return EpisodeProgress(
        value=total / final,
        waiting_rate=min(promise / final, 4.0) / 2.0,
        waiting_antennas=min(waiting / final, 4.0),
        spare_room=math.tanh(room - waiting),
        spare_room_sharply=math.tanh(4.0 * (room - waiting)),
        extra_groups=math.tanh(0.5 * (opened - fewest)),
        fullness=4.0 * (min(load / final, 1.5) - 0.8),
        fullness_with_another_group=4.0 * (min(load / (final + 1.0), 1.5) - 0.7),
        weight_of_a_group=2.0 / final,
        few_rows=1.0 / math.sqrt(len(rows)),
        tx_antennas=math.log(min(seen.tx_antennas, 32) / 8.0),
        scale=min(max(math.log(scale * layout.RATE_UNIT * seen.tx_antennas / 16.0), -2.0), 2.0),
    )


@compiled
def _fill_column(
    seen: _Seen,
    fixed: Fixed,
    episode: int,
    group: int,
    rows: NDArray,
    progress: EpisodeProgress,
    cells: NDArray,
    actions: NDArray,
) -> None:
    legal, gains, groups = seen.legal[episode], seen.rate_gain[episode], seen.groups[episode]
    per_unit, budget = 1.0 / fixed.scale[episode], float(seen.tx_antennas)
    free, rate = float(groups[group, layout.FREE_ANTENNAS]), groups[group, layout.RATE] * per_unit
    best_here = -math.inf
    for user in rows:
        if legal[user, group]:
            best_here = max(best_here, gains[user, group] * per_unit)
    shared = Column(
        free_share=2.0 * free,
        free_antennas=min(free * budget, 8.0) / 4.0,
        rate_over_value=rate - progress.value,
        is_open=1.0 * groups[group, layout.OPEN],
        best_gain=2.0 * best_here,
    )
    for row, user in enumerate(rows):
        cell = cells[row]
        for feature in range(USER_FEATURES):
            cell[feature] = fixed.users[episode, user, feature]
        position = write(cell, write(cell, USER_FEATURES, progress), shared)
        if not legal[user, group]:
            continue
        actions[row] = user * len(groups) + group
        gain, alone = (gains[user, group] * per_unit, seen.users[episode, user, layout.RATE_ALONE] * per_unit)
        left = (free - seen.users[episode, user, layout.ANTENNAS]) * budget
        elsewhere, options, loss, harm = -0.5, 0.0, 0.0, 0.0
        for other in range(len(groups)):
            if other != group and legal[user, other] and groups[other, layout.OPEN]:
                elsewhere, options = max(elsewhere, gains[user, other] * per_unit), options + 1.0
        for member in range(len(legal)):
            if seen.assignment[episode, member, group]:
                loss += fixed.pairs[episode, user, member, LOSS] * 4.0 / budget
                harm += fixed.pairs[episode, user, member, HARM] * 4.0 / budget
        move = Move(
            is_legal=1.0,
            gain=3.0 * gain,
            gain_sign=math.tanh(20.0 * gain),
            gain_over_alone=3.0 * (gain - alone),
            loss=loss,
            harm=harm,
            gain_over_best_here=3.0 * (gain - best_here),
            gain_over_elsewhere=3.0 * (gain - elsewhere),
            few_options=1.0 / (1.0 + options),
            share_left=2.0 * left / budget,
            few_antennas_left=1.0 / (1.0 + left),
        )
        write(cell, position, move)


@compiled
def _choose_partners(legal: NDArray, gains: NDArray, rows: NDArray, partners: NDArray) -> int:
    """Write the rows with the highest gains among the legal ones; return how many."""
    count = 0
    for row, user in enumerate(rows):
        if legal[user]:
            position, count = count, min(count + 1, len(partners))
            while position and gains[rows[partners[position - 1]]] < gains[user]:
                if position < len(partners):
                    partners[position] = partners[position - 1]
                position -= 1
            if position < len(partners):
                partners[position] = row
    return count


@compiled
def _fill_partners(
    seen: _Seen,
    fixed: Fixed,
    work: Workspace,
    episode: int,
    group: int,
    rows: NDArray,
    table: Table,
    column: int,
) -> None:
    """What each of the column's partners would add to the group after each move in it."""
    users, memo = episode_of(fixed.modes, episode), fixed.memo[episode, group]
    legal, gains = seen.legal[episode, :, group], seen.rate_gain[episode, :, group]
    partners = table.partners[column, : _choose_partners(legal, gains, rows, table.partners[column])]
    size, free = 0, seen.tx_antennas
    for user in range(len(legal)):
        if seen.assignment[episode, user, group] and users.antennas[user] <= free:
            work.members[size], size, free = user, size + 1, free - users.antennas[user]
    if fixed.memo_sizes[episode, group] != size:
        fixed.memo_sizes[episode, group] = size
        for entry in range(memo.size):
            memo.flat[entry] = 0.0
    known, per_unit = 0, 3.0 / fixed.scale[episode]
    for row, user in enumerate(rows):
        best, closest, total, count, known = -1.0, -1.0, 0.0, 0.0, min(known, size)
        for position, partner in enumerate(partners):
            other = rows[partner]
            if legal[user] and other != user and users.antennas[user] + users.antennas[other] <= free:
                if memo[user, other] == 0.0:
                    work.members[size], work.members[size + 1] = user, other
                    rate, known = group_rate(users, work, known, size + 2, False), size + 1
                    rate = (
                        rate / (layout.RATE_UNIT * seen.tx_antennas)
                        - seen.groups[episode, group, layout.RATE]
                    )
                    memo[user, other] = memo[other, user] = rate
                after = table.follow_ups[column, row, position] = (memo[user, other] - gains[user]) * per_unit
                change = after - gains[other] * per_unit
                best, closest, total, count = (
                    max(best, after),
                    max(closest, change),
                    total + change,
                    count + 1.0,
                )
        summary = FollowUp(best, closest, total / max(count, 1.0), 1.0 / (1.0 + count))
        write(table.cells[column, row], CELL_FEATURES - len(summary), summary)
