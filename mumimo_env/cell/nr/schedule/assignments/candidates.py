"""The observation's `candidates` and `action_mask`, from the marginal rates of the greedy step."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.nr.schedule.assignments.state import (
    CANDIDATE_COLUMNS,
    RATE_UNIT,
    Assignments,
    CandidateRow,
)
from mumimo_env.cell.nr.schedule.marginal_rates import is_candidate, marginal_rate, prepare_marginal_rates
from mumimo_env.cell.nr.schedule.rates import orthogonal_rate
from mumimo_env.cell.nr.state import Radio, RadioParams
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import maximum, minimum
from mumimo_env.kernel.lanes import LANES, any_of, load, spread, store, where

_COLUMNS = len(CANDIDATE_COLUMNS)


@inlined
def best_lone_rate(params: RadioParams, radio: Radio, scratch: NDArray) -> float:
    """The largest weighted rate of a user alone on a subband, or 1 if there is none."""
    best = spread(0.0)
    for k, link in enumerate(radio.links):
        if link.weight > 0.0:
            for pack in range(len(params.is_subband)):
                rate = orthogonal_rate(
                    link, radio.prediction.gains[k, :, pack], link.rank, 1.0, link.sinr_factor
                )
                best = maximum(best, link.weight * rate * load(params.is_subband[pack]))
    store(scratch[0], best)
    largest = 0.0
    for lane in range(LANES):
        largest = max(largest, scratch[0].lanes[lane])
    return largest if largest else 1.0


@compiled
def write_candidates(params: RadioParams, radio: Radio, assignments: Assignments) -> bool:
    """Write the candidates and the mask. Returns whether any user can still join any subband."""
    search = assignments.search
    columns = assignments.columns
    has_choice = False
    for pack in range(len(search.places)):
        size = load(search.loads[pack, 0])
        used = load(search.loads[pack, 1])
        is_open = where(size < params.max_group, load(assignments.is_open[pack]), 0.0)
        prepare_marginal_rates(search, pack)
        for k, link in enumerate(radio.links):
            legal = where(used + link.rank > params.max_layers, 0.0, is_open)
            legal = where(load(radio.allocation.streams[k, pack]) > 0.0, 0.0, legal)
            if not (is_candidate(link) and any_of(legal > 0.0)):
                _hide(params.subbands, assignments, pack, k)
                continue
            has_choice = True
            rate, sum_rate_rise, rise = marginal_rate(link, radio.prediction, search, pack, k)
            store(search.marginal_rates[pack, k, 1], rate)
            candidate = CandidateRow(
                rate=rate * (1.0 / RATE_UNIT),
                sum_rate_gain=sum_rate_rise * (1.0 / RATE_UNIT),
                pf_gain=rise * (1.0 / assignments.step.best_lone_rate),
                correlation=minimum(load(assignments.correlations[k, pack]), 1.0),
                log_weight=spread(math.log10(link.weight * RATE_UNIT / assignments.step.best_lone_rate)),
                rank=spread(float(link.rank)),
                group_size=size * (1.0 / params.max_group),
                uncovered=spread(1.0 - link.planned_bits / link.demand_bits),
            )
            for column in range(_COLUMNS):
                store(columns[column], where(legal > 0.0, candidate[column], 0.0))
            store(columns[_COLUMNS], legal)
            _show(params.subbands, assignments, pack, k)
    return has_choice


@inlined
def _show(subbands: int, assignments: Assignments, pack: int, k: int) -> None:
    """Copy user k's candidates on a pack of subbands from their lanes to the observation."""
    columns = assignments.columns
    for lane in range(min(LANES, subbands - pack * LANES)):
        subband = pack * LANES + lane
        is_legal = columns[_COLUMNS].lanes[lane] > 0.0
        if is_legal or assignments.action_mask[subband, k]:  # otherwise it is zero already
            assignments.action_mask[subband, k] = is_legal
            for column in range(_COLUMNS):
                assignments.candidates[subband, k, column] = columns[column].lanes[lane]


@inlined
def _hide(subbands: int, assignments: Assignments, pack: int, k: int) -> None:
    for subband in range(pack * LANES, min((pack + 1) * LANES, subbands)):
        if assignments.action_mask[subband, k]:
            assignments.action_mask[subband, k] = 0
            for column in range(_COLUMNS):
                assignments.candidates[subband, k, column] = 0.0
