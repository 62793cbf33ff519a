"""The paper's greedy algorithms. Antennas count against the limit; ties go to the lowest index."""

import numpy as np

from mumimo_baselines.period.paper.criteria import Criterion, score
from mumimo_baselines.period.plan import Moves
from mumimo_env import Problem


def algorithm1(problem: Problem, criterion: Criterion) -> Moves:
    """Table I: the strongest users open the groups, then each of the rest picks its best group."""
    antennas, budget = problem.rx_antennas.tolist(), problem.tx_antennas
    users = _strongest_first(problem)
    groups = [[user] for user in users[: max(1, sum(antennas) // budget)]]
    moves = {group[0]: index for index, group in enumerate(groups)}
    for user in users[len(groups) :]:
        scores = {
            index: score(criterion, problem, [user], group)[0]
            for index, group in enumerate(groups)
            if sum(antennas[member] for member in group) + antennas[user] <= budget
        }
        moves[user] = max(scores, key=scores.__getitem__, default=len(groups))
        if not scores:
            groups.append([])
        groups[moves[user]].append(user)
    return moves


def algorithm2(problem: Problem, criterion: Criterion) -> Moves:
    """Table II: fill one group after another."""
    moves: Moves = {}
    waiting = _strongest_first(problem)
    while waiting:
        moves |= dict.fromkeys(_fill_group(problem, criterion, waiting), len(set(moves.values())))
        waiting = [user for user in waiting if user not in moves]
    return moves


def greedy_selection(problem: Problem, criterion: Criterion) -> Moves:
    """The first group of Table II."""
    return dict.fromkeys(_fill_group(problem, criterion, _strongest_first(problem)), 0)


def _fill_group(problem: Problem, criterion: Criterion, waiting: list[int]) -> list[int]:
    """Start from the first user, and add the best of those that fit for as long as any does."""
    antennas = problem.rx_antennas.tolist()
    group, candidates = waiting[:1], sorted(waiting[1:])
    free = problem.tx_antennas - antennas[group[0]]
    while candidates := [user for user in candidates if antennas[user] <= free]:
        scores = score(criterion, problem, candidates, group)
        group.append(candidates.pop(scores.index(max(scores))))
        free -= antennas[group[-1]]
    return group


def _strongest_first(problem: Problem) -> list[int]:
    norms = np.array([np.vdot(channel, channel).real for channel in problem.channels])
    return np.argsort(-norms, kind="stable").tolist()
