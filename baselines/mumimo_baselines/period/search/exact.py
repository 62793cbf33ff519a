"""The true optimum of both tasks."""

from collections.abc import Sequence

import numpy as np

from mumimo_baselines.period.plan import Moves, moves_of
from mumimo_baselines.period.search.branch_and_bound import Tree, best_group
from mumimo_baselines.period.search.partition import best_partition
from mumimo_env import Problem
from mumimo_env.kernel.workspace import workspace
from mumimo_env.period.settings import Settings
from mumimo_env.physics.problem import eigenmodes

MAX_GROUPING_USERS = 20
MAX_SELECTION_GROUPS = 250_000_000


def optimal(problem: Problem) -> Moves:
    if reason := _too_large(problem.task, problem.rx_antennas.tolist(), problem.tx_antennas):
        raise ValueError(f"optimal {reason}; use annealing instead")
    if problem.task == "selection":
        return _optimal_selection(problem)
    return _optimal_grouping(problem)


def solvable(settings: Settings) -> bool:
    """Whether `optimal` accepts every instance that these settings can give."""
    fewest = (settings.source is None and settings.rx_antennas) or [1] * settings.num_users
    return _too_large(settings.task, fewest, settings.tx_antennas) is None


def _too_large(task: str, antennas: Sequence[int], tx_antennas: int) -> str | None:
    """Why the optimum is out of reach for these users, or None if it is not."""
    if task == "grouping":
        fits = len(antennas) <= MAX_GROUPING_USERS
        return None if fits else f"can group at most {MAX_GROUPING_USERS} users, not {len(antennas)}"
    by_load = np.zeros(tx_antennas + 1)
    by_load[0] = 1
    for count in antennas:
        by_load[count:] += by_load[:-count].copy()
    if by_load.sum() <= MAX_SELECTION_GROUPS:
        return None
    return f"can select among at most {MAX_SELECTION_GROUPS:,} groups that fit, not {by_load.sum():.3g}"


def _optimal_grouping(problem: Problem) -> Moves:
    """Dinkelbach's iteration: the best mean is the cost per group at which the best total is zero."""
    users = np.arange(problem.num_users)
    load = np.zeros(1, np.int64)  # of every subset, with user k as bit k
    for antennas in problem.rx_antennas:
        load = np.concatenate([load, load + antennas])
    fitting = np.flatnonzero(load <= problem.tx_antennas)
    rates = np.full(len(load), -np.inf)
    bits = np.unpackbits(fitting.astype("<u4").view(np.uint8).reshape(-1, 4), axis=1, bitorder="little")
    rates[fitting] = problem.rates(bits[:, : len(users)].view(bool))

    totals, chosen = np.zeros(len(load)), np.zeros(len(users), np.int64)
    effort = workspace(problem.tx_antennas).effort
    cost, best, value = 0.7 * rates.max(), chosen[:0], -np.inf  # any first cost will do
    while True:
        subsets = chosen[: best_partition(rates, cost, totals, chosen, effort)].copy()
        if rates[subsets].mean() <= value:
            return moves_of([users[subset >> users & 1 == 1].tolist() for subset in best])
        best, value = subsets, rates[subsets].mean()
        cost = value


def _optimal_selection(problem: Problem) -> Moves:
    users, budget = problem.num_users, problem.tx_antennas
    depth = min(users, budget) + 1
    tree = Tree(
        candidates=np.zeros((depth, users), np.int64),
        counts=np.zeros(depth, np.int64),
        tried=np.zeros(depth, np.int64),
        values=np.zeros((depth, users)),
        floors=np.zeros((depth, users, budget)),
        pool=np.zeros((2, budget)),
        best=np.zeros(depth, np.int64),
    )
    size = best_group(eigenmodes(problem), workspace(budget), problem.power_allocation == "equal", tree)
    return dict.fromkeys(tree.best[:size].tolist(), 0)
