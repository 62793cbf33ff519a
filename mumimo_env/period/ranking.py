"""The compact observation and actions of one period, computed from the full observation alone.

Action 0 opens a group, or in selection stops. Action `i` is the `i`-th best of the other moves on offer.
The classes below list the entries in order. Rates are in units of the users' mean rate alone, so that the
entries keep their size at any SNR, and the constants centre them and bring them to about unit size.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.envs.compact import flat_box, insert_ranked, write_entries
from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.period.state import (
    ANTENNAS,
    BEGIN,
    DRAW,
    FREE_ANTENNAS,
    HOLD,
    OPEN,
    PLACED,
    RATE,
    RATE_ALONE,
    PeriodObservation,
    PeriodRules,
    State,
)

DESCRIBED = 5
"""How many of the best moves the observation describes. The others can be taken, but are seldom worth it."""


class GroupingSummary(NamedTuple):
    """The user to place, and the schedule so far.

    G is the larger of the groups opened and the fewest that could hold everyone, as in the reward.
    """

    mean_rate_alone: float  # the users' mean rate alone in bit/s/Hz, over 4 M_T
    antennas: float  # this user's antennas
    rate_alone: float  # its rate in a group of its own
    waiting_users: float  # the share of all users who come after it
    waiting_antennas: float  # their antennas, over G M_T
    waiting_rate: float  # the sum of their rates alone, over G
    groups_to_open: float  # the fewest groups that could hold everyone, less those opened
    spare_antennas: float  # the antennas that G groups would leave unused, over M_T
    value: float  # the sum of the groups' rates, over G


class Group(NamedTuple):
    """An open group that the user fits into."""

    offered: float  # whether the action is legal
    gain: float  # this user's gain in the group
    gain_behind_best: float  # how far that is below its gain in the best group
    rate: float  # the group's rate so far
    members: float  # its number of users
    free_antennas: float  # the antennas left if this user joins, over M_T
    filled: float  # whether none are left then
    others_mean_gain: float  # the mean gain of the later users who fit into it, or 0 if none does
    others_best_gain: float  # the highest of those gains


class SelectionSummary(NamedTuple):
    mean_rate_alone: float  # the users' mean rate alone in bit/s/Hz, over 4 M_T
    free_antennas: float  # the antennas left, over M_T
    rate: float  # the group's rate, over M_T
    members: float  # its number of users, over M_T
    helpful_users: float  # the share of all users who fit and have a positive gain
    total_gain: float  # the sum of those gains, over K
    nobody_helps: float  # whether there is no such user


class Candidate(NamedTuple):
    """A user who fits into the selected group."""

    offered: float  # whether the action is legal
    gain: float  # the user's gain
    gain_behind_best: float  # how far its gain per antenna is below the best user's
    antennas: float  # its antennas
    rate_alone: float  # its rate alone
    loss: float  # its rate alone less its gain


_NEVER_NEGATIVE = {"offered", "gain_behind_best", "filled", "total_gain", "nobody_helps"}
COMPACT_BOXES = {
    "grouping": flat_box([*GroupingSummary._fields, *DESCRIBED * Group._fields], _NEVER_NEGATIVE),
    "selection": flat_box([*SelectionSummary._fields, *DESCRIBED * Candidate._fields], _NEVER_NEGATIVE),
}


class MoveRanking(NamedTuple):
    """The compact interface of N episodes, with K users and A actions each."""

    observation: NDArray[np.float32]  # (N, entries)
    action_mask: NDArray[np.int8]  # (N, A)
    moves: NDArray[np.int64]  # (N, A): the full interface's action for each, or for its repair
    scores: NDArray[np.float64]  # (N, K): what the groups or the users are ranked by
    actions: NDArray[np.int64]  # (N,): the requested actions, or HOLD
    masked: NDArray[np.bool_]  # (N,): whether the last action was
    outdated: NDArray[np.bool_]  # (N,): whether the episode has had a request since it was observed


@entry_point
def order_moves(ranking: MoveRanking, orders: NDArray, start: int, stop: int) -> None:
    """Request the move that each compact action stands for."""
    for episode in range(start, stop):
        action, ranking.actions[episode] = ranking.actions[episode], HOLD
        ranking.masked[episode] = False
        if action != HOLD and orders[episode] not in (DRAW, BEGIN):
            orders[episode] = ranking.moves[episode, action]
            ranking.masked[episode] = not ranking.action_mask[episode, action]
        ranking.outdated[episode] |= orders[episode] != HOLD


@entry_point
def observe(
    rules: PeriodRules, state: State, seen: PeriodObservation, ranking: MoveRanking, start: int, stop: int
) -> None:
    """Once the requests have been carried out, charge for masked actions, and rank the next moves."""
    for episode in range(start, stop):
        if not ranking.outdated[episode]:
            continue
        ranking.outdated[episode] = False
        mask, moves = ranking.action_mask[episode], ranking.moves[episode]
        if ranking.masked[episode]:
            state.invalid[episode] = True
            state.reward[episode] -= rules.invalid_action_penalty
        for entry in range(ranking.observation.shape[1]):
            ranking.observation[episode, entry] = 0.0

        offered, mask[0] = 0, 1
        if rules.selection and not state.done[episode]:
            offered, mask[0] = _observe_selection(seen, ranking, episode), seen.action_mask[episode, -1]
        elif not state.done[episode]:
            offered = _observe_grouping(seen, ranking, episode)
        if not mask[0]:  # as in the full interface, a masked action becomes the next legal one
            moves[0] = moves[1]
        for action in range(1, len(mask)):
            mask[action] = action <= offered
            if action > offered:
                moves[action] = moves[0]


@inlined
def _antennas(share: float, tx_antennas: int) -> float:
    return np.rint(share * tx_antennas)


@inlined
def _mean_rate_alone(users: NDArray) -> float:
    total = 0.0
    for user in range(len(users)):
        total += users[user, RATE_ALONE]
    return max(total / len(users), 1e-30)


@inlined
def _next_user(users: NDArray, tx_antennas: int) -> int:
    """The waiting user with the largest product of rate and antennas: the large items are packed first."""
    next_user, largest = 0, -1.0
    for user in range(len(users)):
        size = users[user, RATE_ALONE] * _antennas(users[user, ANTENNAS], tx_antennas)
        if not users[user, PLACED] and size > largest:
            next_user, largest = user, size
    return next_user


@compiled
def _observe_grouping(seen: PeriodObservation, ranking: MoveRanking, episode: int) -> int:
    """Write the observation for grouping, and return how many open groups the next user fits into."""
    users, groups, gains = seen.users[episode], seen.groups[episode], ranking.scores[episode]
    user, unit = _next_user(users, seen.channels.shape[3]), _mean_rate_alone(users)
    first_move, ranked = user * len(groups), ranking.moves[episode, 1:]
    opened = offered = 0
    while groups[opened, OPEN]:  # while a user waits, there is an empty group
        if seen.action_mask[episode, first_move + opened]:
            gains[opened] = seen.rate_gain[episode, user, opened] / unit
            insert_ranked(ranked, offered, opened, gains)
            offered += 1
        opened += 1

    summary = _grouping_summary(users, groups[:opened], user, unit, seen.channels.shape[3])
    write_entries(summary, ranking.observation[episode], 0)
    for rank in range(min(offered, DESCRIBED)):
        group = _describe_group(seen, episode, user, ranked[rank], gains[ranked[0]], unit)
        write_entries(group, ranking.observation[episode], len(summary) + rank * len(group))
    ranking.moves[episode, 0] = first_move + opened
    for rank in range(offered):
        ranked[rank] += first_move
    return offered


@inlined
def _grouping_summary(
    users: NDArray, open_groups: NDArray, user: int, unit: float, tx_antennas: int
) -> GroupingSummary:
    all_antennas = waiting_antennas = waiting_users = waiting_rate = rate = 0.0
    for other in range(len(users)):
        antennas = _antennas(users[other, ANTENNAS], tx_antennas)
        all_antennas += antennas
        if not users[other, PLACED] and other != user:
            waiting_users += 1.0
            waiting_antennas += antennas
            waiting_rate += users[other, RATE_ALONE] / unit
    for group in range(len(open_groups)):
        rate += open_groups[group, RATE] / unit
    fewest_groups = math.ceil(all_antennas / tx_antennas)
    final_groups = max(fewest_groups, len(open_groups))
    return GroupingSummary(
        mean_rate_alone=5.0 * unit - 2.0,
        antennas=_antennas(users[user, ANTENNAS], tx_antennas) / 2.0 - 1.0,
        rate_alone=2.0 * users[user, RATE_ALONE] / unit - 2.0,
        waiting_users=2.0 * waiting_users / len(users) - 1.0,
        waiting_antennas=waiting_antennas / (final_groups * tx_antennas) * 3.0 - 1.0,
        waiting_rate=waiting_rate / final_groups - 1.0,
        groups_to_open=(fewest_groups - len(open_groups)) / 2.0,
        spare_antennas=2.0 * (final_groups - all_antennas / tx_antennas) - 1.0,
        value=rate / final_groups - 1.0,
    )


@inlined
def _describe_group(
    seen: PeriodObservation, episode: int, user: int, group: int, best_gain: float, unit: float
) -> Group:
    users, groups, tx_antennas = seen.users[episode], seen.groups[episode], seen.channels.shape[3]
    members = others = total_gain = others_best = 0.0
    for other in range(len(users)):
        members += seen.assignment[episode, other, group]
        if other != user and seen.action_mask[episode, other * len(groups) + group]:
            other_gain = seen.rate_gain[episode, other, group] / unit
            others_best = max(others_best, other_gain) if others else other_gain
            others, total_gain = others + 1.0, total_gain + other_gain
    gain = seen.rate_gain[episode, user, group] / unit
    free = _antennas(groups[group, FREE_ANTENNAS] - users[user, ANTENNAS], tx_antennas)
    return Group(
        offered=1.0,
        gain=2.0 * gain,
        gain_behind_best=4.0 * (best_gain - gain),
        rate=groups[group, RATE] / unit - 1.5,
        members=members / 2.0 - 1.0,
        free_antennas=3.0 * free / tx_antennas - 1.0,
        filled=1.0 * (free == 0.0),
        others_mean_gain=3.0 * total_gain / max(others, 1.0),
        others_best_gain=2.0 * others_best,
    )


@compiled
def _observe_selection(seen: PeriodObservation, ranking: MoveRanking, episode: int) -> int:
    """Write the observation for selection, ranking users by gain per antenna. Returns how many users fit."""
    users, group, per_antenna = seen.users[episode], seen.groups[episode, 0], ranking.scores[episode]
    unit, tx_antennas, ranked = _mean_rate_alone(users), seen.channels.shape[3], ranking.moves[episode, 1:]
    offered, members, helpful, total_gain = 0, 0.0, 0.0, 0.0
    for user in range(len(users)):
        members += users[user, PLACED]
        if seen.action_mask[episode, user]:
            gain = seen.rate_gain[episode, user, 0] / unit
            per_antenna[user] = gain / _antennas(users[user, ANTENNAS], tx_antennas)
            insert_ranked(ranked, offered, user, per_antenna)
            offered, helpful, total_gain = offered + 1, helpful + (gain > 0.0), total_gain + max(gain, 0.0)

    summary = SelectionSummary(
        mean_rate_alone=5.0 * unit - 2.0,
        free_antennas=4.0 * group[FREE_ANTENNAS] - 2.0,
        rate=4.0 * group[RATE] / (unit * tx_antennas) - 1.0,
        members=4.0 * members / tx_antennas - 1.0,
        helpful_users=2.0 * helpful / len(users) - 1.0,
        total_gain=2.0 * total_gain / len(users),
        nobody_helps=1.0 * (helpful == 0.0),
    )
    write_entries(summary, ranking.observation[episode], 0)
    for rank in range(min(offered, DESCRIBED)):
        user = ranked[rank]
        gain, alone = seen.rate_gain[episode, user, 0] / unit, users[user, RATE_ALONE] / unit
        candidate = Candidate(
            offered=1.0,
            gain=2.0 * gain,
            gain_behind_best=4.0 * (per_antenna[ranked[0]] - per_antenna[user]),
            antennas=2.0 * math.log2(_antennas(users[user, ANTENNAS], tx_antennas)) - 1.0,
            rate_alone=2.0 * alone - 2.0,
            loss=2.0 * (alone - gain),
        )
        write_entries(candidate, ranking.observation[episode], len(summary) + rank * len(candidate))
    ranking.moves[episode, 0] = len(users)
    return offered
