"""Yoo and Goldsmith's semi-orthogonal user selection, for users with several antennas.

The original picks the user whose channel is longest outside the span of those already picked, then
drops every user whose normalised correlation with that new direction reaches a threshold. Here
lengths are Frobenius norms, and the new direction is the whole subspace that a pick adds. With one
antenna per user this is the original. For grouping it is run again on the users who are left.
"""

import numpy as np

from mumimo_baselines.period.plan import Moves, Plan, moves_of
from mumimo_env import Problem, projected_gains

# The best threshold depends on the load and the SNR, so each instance gets the best of these.
_THRESHOLDS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, np.inf)


def sus(problem: Problem) -> Moves:
    schedules = (_schedule(problem, threshold) for threshold in _THRESHOLDS)
    return moves_of(max(schedules, key=lambda groups: Plan.of(problem, groups).rate))


def _schedule(problem: Problem, threshold: float) -> list[list[int]]:
    groups: list[list[int]] = []
    waiting = list(range(problem.num_users))
    while waiting and (problem.task == "grouping" or not groups):
        groups.append(_select(problem, waiting, threshold))
        waiting = [user for user in waiting if user not in groups[-1]]
    return groups


def _select(problem: Problem, waiting: list[int], threshold: float) -> list[int]:
    group, candidates, free = [], np.array(waiting), problem.tx_antennas
    energy = outside = projected_gains(problem, waiting, []).sum(axis=1)
    while len(candidates):
        group.append(int(candidates[outside.argmax()]))
        free -= problem.rx_antennas[group[-1]]
        now_outside = projected_gains(problem, candidates.tolist(), group).sum(axis=1)
        semi_orthogonal = np.sqrt(np.abs(outside - now_outside) / np.maximum(energy, 1e-300)) < threshold
        keep = semi_orthogonal & (problem.rx_antennas[candidates] <= free) & (candidates != group[-1])
        candidates, energy, outside = candidates[keep], energy[keep], now_outside[keep]
    return group
