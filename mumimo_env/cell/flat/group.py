"""The stage "group": from the action to the candidates who are chosen."""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from mumimo_env.cell.flat.greedy import greedy_group
from mumimo_env.cell.flat.rates import planned_rate, share_power
from mumimo_env.cell.flat.state import Radio, RadioParams
from mumimo_env.cell.settings import WEIGHT_DECADES
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

_LEAST_GAIN = 1.0 + 1e-12  # a new member must beat rounding error to count


@inlined
def group(params: RadioParams, action: NDArray, radio: Radio, work: Workspace) -> bool:
    """Choose the group, and return whether the action asked for more than fits; later users are left out."""
    if not params.direct:
        for k, candidate in enumerate(radio.candidates):
            candidate.weight = math.exp(WEIGHT_DECADES * math.log(10.0) * action[k])
        choose_by_weights(radio.eigenmodes, radio.candidates, params.allocation, work)
        return False
    overfull = False
    free = len(work.members)
    for k, candidate in enumerate(radio.candidates):
        wanted = action[k] > 0.0 and candidate.backlog > 0.0
        antennas = radio.eigenmodes.antennas[k]
        candidate.chosen = wanted and antennas <= free
        if candidate.chosen:
            free -= antennas
        elif wanted:
            overfull = True
    return overfull


class _WeightedSumRate(NamedTuple):
    candidates: NDArray
    allocation: int
    work: Workspace


@compiled
def choose_by_weights(eigenmodes: Users, candidates: NDArray, allocation: int, work: Workspace) -> None:
    """Mark candidates as chosen, best first, while the weighted sum of their expected rates rises."""
    rule = _WeightedSumRate(candidates, allocation, work)
    greedy_group(eigenmodes, candidates, work, rule, _admits_all, _weighted_sum_rate, _best_if_it_rises)


@inlined
def _admits_all(_rule: _WeightedSumRate, _size: int, _k: int) -> bool:
    return True


@inlined
def _weighted_sum_rate(rule: _WeightedSumRate, size: int, _k: int) -> float:
    share_power(rule.work, size + 1, rule.allocation)
    total = 0.0
    for position in range(size + 1):
        member = rule.candidates[rule.work.members[position]]
        total += member.weight * min(planned_rate(member, rule.work, position), member.backlog)
    return total


@inlined
def _best_if_it_rises(rule: _WeightedSumRate, size: int) -> int:
    best_user = -1
    best_score = rule.candidates[rule.work.members[size - 1]].score if size else 0.0
    for k, candidate in enumerate(rule.candidates):
        if not candidate.chosen and candidate.score > best_score * _LEAST_GAIN:
            best_user = k
            best_score = candidate.score
    return best_user
