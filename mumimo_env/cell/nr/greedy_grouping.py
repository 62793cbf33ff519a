"""Greedy grouping: building every subband's group from the users' weights, one layer of members at a time."""

from numpy.typing import NDArray

from mumimo_env.cell.nr.offers import add_picks, begin_search, is_offered, offer, prepare_offers, update_rates
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.state import Prediction, RadioRules
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import maximum
from mumimo_env.kernel.lanes import LANES, load, spread, store, where


@compiled
def build_groups(
    rules: RadioRules,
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
    for _ in range(rules.max_group):
        for pack in range(len(search.places)):
            _make_offers(rules, links, prediction, streams, search, pack)
        if not _pick(rules.subbands, bits_per_rate, links, streams, search, scratch):
            return
        for link in links:
            link.planned_bits = 0.0
        for pack in range(len(search.places)):
            add_picks(rules, links, prediction, search, scratch, pack)
            update_rates(bits_per_rate, links, streams, search, pack)


@inlined
def _make_offers(
    rules: RadioRules, links: NDArray, prediction: Prediction, streams: NDArray, search: Search, pack: int
) -> None:
    """Note what each user would add to each subband's weighted sum rate, and its own rate there."""
    used = load(search.loads[pack, 1])
    prepare_offers(search, pack)
    for k, link in enumerate(links):
        if not is_offered(link):
            store(search.offers[pack, k, 0], 0.0)
            continue
        rate, _, rise = offer(link, prediction, search, pack, k)
        rise = where(used + link.rank > rules.max_layers, 0.0, rise)
        rise = where(load(streams[k, pack]) > 0.0, 0.0, rise)
        store(search.offers[pack, k, 0], where(rate > 0.0, rise, 0.0))
        store(search.offers[pack, k, 1], rate)


@inlined
def _pick(
    subbands: int, bits_per_rate: float, links: NDArray, streams: NDArray, search: Search, scratch: Scratch
) -> bool:
    """Let each subband in turn pick its best offer. A user is not offered once its demand is covered."""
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
                links[k].planned_bits += bits_per_rate * search.offers[pack, k, 1].lanes[lane]
                if not is_offered(links[k]):
                    _find_best(links, search, scratch, pack, lane + 1)
    return has_picked


@inlined
def _find_best(links: NDArray, search: Search, scratch: Scratch, pack: int, first_lane: int) -> None:
    """Set each subband's pick to its best offer, from this lane on."""
    best_rise = spread(0.0)
    best_user = spread(-1.0)
    for k, link in enumerate(links):
        if is_offered(link):
            rise = load(search.offers[pack, k, 0])
            best_user = where(rise > best_rise, k, best_user)
            best_rise = maximum(rise, best_rise)
    store(
        search.picks[pack],
        where(load(scratch.lane_numbers[0]) < first_lane, load(search.picks[pack]), best_user),
    )
