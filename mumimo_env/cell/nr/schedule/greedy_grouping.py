"""Greedy grouping: building every subband's group from the users' weights, one layer of members at a time."""

from numpy.typing import NDArray

from mumimo_env.cell.nr.schedule.marginal_rates import (
    add_picks,
    begin_search,
    is_candidate,
    marginal_rate,
    prepare_marginal_rates,
    update_rates,
)
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.state import Prediction, RadioParams
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import maximum
from mumimo_env.kernel.lanes import LANES, load, spread, store, where


@compiled
def build_groups(
    params: RadioParams,
    bits_per_rate: float,
    links: NDArray,
    prediction: Prediction,
    streams: NDArray,
    search: Search,
    scratch: Scratch,
) -> None:
    """Fill `streams`, which start at zero. `bits_per_rate` is a subband's bits at a rate of 1."""
    for pack in range(len(search.places)):
        begin_search(search, pack)
    for _ in range(params.max_group):
        for pack in range(len(search.places)):
            _rate_candidates(params, links, prediction, streams, search, pack)
        if not _pick(params.subbands, bits_per_rate, links, streams, search, scratch):
            return
        for link in links:
            link.planned_bits = 0.0
        for pack in range(len(search.places)):
            add_picks(params, links, prediction, search, scratch, pack)
            update_rates(bits_per_rate, links, streams, search, pack)


@inlined
def _rate_candidates(
    params: RadioParams, links: NDArray, prediction: Prediction, streams: NDArray, search: Search, pack: int
) -> None:
    """Note what each user would add to each subband's weighted sum rate, and its own rate there."""
    used = load(search.loads[pack, 1])
    prepare_marginal_rates(search, pack)
    for k, link in enumerate(links):
        if not is_candidate(link):
            store(search.marginal_rates[pack, k, 0], 0.0)
            continue
        rate, _, rise = marginal_rate(link, prediction, search, pack, k)
        rise = where(used + link.rank > params.max_layers, 0.0, rise)
        rise = where(load(streams[k, pack]) > 0.0, 0.0, rise)
        store(search.marginal_rates[pack, k, 0], where(rate > 0.0, rise, 0.0))
        store(search.marginal_rates[pack, k, 1], rate)


@inlined
def _pick(
    subbands: int, bits_per_rate: float, links: NDArray, streams: NDArray, search: Search, scratch: Scratch
) -> bool:
    """Let each subband in turn pick its best candidate. A user whose demand is covered is none."""
    has_picked = False
    for pack in range(len(search.picks)):
        _find_best(links, search, scratch, pack, 0)
        for lane in range(LANES):
            picks = search.picks[pack].lanes
            if pack * LANES + lane >= subbands:
                picks[lane] = -1
            elif picks[lane] >= 0:
                k = int(picks[lane])
                has_picked = True
                streams[k, pack].lanes[lane] = links[k].rank
                links[k].planned_bits += bits_per_rate * search.marginal_rates[pack, k, 1].lanes[lane]
                if not is_candidate(links[k]):
                    _find_best(links, search, scratch, pack, lane + 1)
    return has_picked


@inlined
def _find_best(links: NDArray, search: Search, scratch: Scratch, pack: int, first_lane: int) -> None:
    """Set each subband's pick to its best candidate, from this lane on."""
    best_rise = spread(0.0)
    best_user = spread(-1.0)
    for k, link in enumerate(links):
        if is_candidate(link):
            rise = load(search.marginal_rates[pack, k, 0])
            best_user = where(rise > best_rise, k, best_user)
            best_rise = maximum(rise, best_rise)
    store(
        search.picks[pack],
        where(load(scratch.lane_numbers[0]) < first_lane, load(search.picks[pack]), best_user),
    )
