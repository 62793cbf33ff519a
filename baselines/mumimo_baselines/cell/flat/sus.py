"""`sus`: Yoo and Goldsmith's semi-orthogonal selection with `pf`'s weights, which trusts the estimates.

It adds the user with the highest weighted rate in the members' null space, at an equal share of the
power, among those whose correlation with every member is below a threshold.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.rules import Decision, pf
from mumimo_env.cell.api import FlatView, greedy_group
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.users import Users, mean_overlap
from mumimo_env.kernel.workspace import Workspace, workspace


def sus(constants: Mapping[str, float | NDArray], view: FlatView) -> Decision:
    """Choose a semi-orthogonal group. `group_share` is its largest size over the transmit antennas.

    Each constant is a number, or (N, 1).
    """
    candidates = view.candidates(pf(view))
    for_each_episode = np.ones(len(view.progress))
    thresholds = for_each_episode * np.ravel(constants["threshold"])
    sizes = for_each_episode * np.maximum(np.rint(np.ravel(constants["group_share"]) * view.tx_antennas), 1)
    _select(view.eigenmodes, candidates, thresholds, sizes, workspace(view.tx_antennas))
    return Decision(candidates["chosen"].copy())


class _Selection(NamedTuple):
    eigenmodes: Users
    candidates: NDArray
    threshold: float
    max_size: float
    work: Workspace


@entry_point
def _select(batch: Users, candidates: NDArray, thresholds: NDArray, sizes: NDArray, work: Workspace) -> None:
    for index in range(len(candidates)):
        rule = _Selection(episode_of(batch, index), candidates[index], thresholds[index], sizes[index], work)
        greedy_group(rule.eigenmodes, rule.candidates, work, rule, _is_semi_orthogonal, _weighted_rate, _best)


@inlined
def _is_semi_orthogonal(rule: _Selection, size: int, k: int) -> bool:
    for member in rule.work.members[:size]:
        if mean_overlap(rule.eigenmodes, k, member) >= rule.threshold * rule.threshold:
            return False
    return size < rule.max_size


@inlined
def _weighted_rate(rule: _Selection, size: int, k: int) -> float:
    rate = 0.0
    for floor in rule.work.floors[rule.work.starts[size] : rule.work.starts[size + 1]]:
        rate += math.log2(1.0 + 1.0 / (floor * rule.max_size * rule.eigenmodes.rank[k]))
    return rule.candidates[k].weight * min(rate, rule.candidates[k].backlog)


@inlined
def _best(rule: _Selection, _size: int) -> int:
    best_user = -1
    best_score = 0.0
    for k, candidate in enumerate(rule.candidates):
        if not candidate.chosen and candidate.score > best_score:
            best_user = k
            best_score = candidate.score
    return best_user
