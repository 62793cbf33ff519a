"""User scheduling: from the action to each user's streams on each subband."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.link import backoff
from mumimo_env.cell.nr.resources import data_symbols
from mumimo_env.cell.nr.schedule.action import Action
from mumimo_env.cell.nr.schedule.greedy_grouping import build_groups
from mumimo_env.cell.nr.schedule.ranks import choose_ranks, raise_ranks
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.state import Allocation, Radio, RadioParams
from mumimo_env.cell.settings import WEIGHT_DECADES
from mumimo_env.kernel.jit import Record, inlined
from mumimo_env.kernel.lane_math import clear
from mumimo_env.kernel.lanes import LANES, any_of, load, spread, store


@inlined
def group(
    params: RadioParams, slot: int, action: Action, radio: Radio, search: Search, scratch: Scratch
) -> bool:
    """Fill the streams and the places of their beams. Returns whether a subband was asked for too much."""
    links = radio.links
    streams = radio.allocation.streams
    symbols = data_symbols(params, slot)
    overfull = False
    for k, link in enumerate(links):
        clear(streams[k])
        link.sinr_factor = backoff(radio.harq.known_users[k].olla_db + params.margin_db * action.margins[k])
        link.planned_bits = 0.0
        link.new_acks = link.new_nacks = 0
    if symbols and params.direct_control:
        overfull = _take_as_asked(params, action, radio)
    elif symbols:
        _weigh(params, slot, action.weights, radio)
        build_groups(
            params, symbols * params.elements_per_symbol, links, radio.prediction, streams, search, scratch
        )
        raise_ranks(params, radio)
    place_beams(radio.allocation)
    return overfull


@inlined
def _weigh(params: RadioParams, slot: int, weights: NDArray, radio: Radio) -> None:
    """Give each user its weight, or 0 if it cannot be served, and its rank."""
    for k, link in enumerate(radio.links):
        link.weight = (
            math.exp(WEIGHT_DECADES * math.log(10.0) * weights[k]) if can_be_served(link, slot) else 0.0
        )
    choose_ranks(params, radio)


@inlined
def can_be_served(link: Record, slot: int) -> bool:
    return link.demand_bits > 0.0 and slot >= link.paused_until


@inlined
def _take_as_asked(params: RadioParams, action: Action, radio: Radio) -> bool:
    """Give each subband to those who ask for it, by falling requests, as far as they fit."""
    links = radio.links
    streams = radio.allocation.streams
    subbands = params.subbands
    overfull = False
    for k, link in enumerate(links):
        wants_two = action.rank_requests[k] > 0.0
        link.rank = min(2 if wants_two else 1, radio.antennas[k], params.max_streams)
    for subband in range(subbands):
        pack, lane = divmod(subband, LANES)
        places = params.max_group
        free = params.max_layers
        while True:
            best = -1
            best_request = 0.0
            is_left_out = False
            for k, link in enumerate(links):
                request = action.subband_requests[k * subbands + subband]
                if request > 0.0 and link.demand_bits > 0.0 and not streams[k, pack].lanes[lane]:
                    if not places or link.rank > free:
                        is_left_out = True
                    elif request > best_request:
                        best, best_request = k, request
            if best < 0:
                break
            streams[best, pack].lanes[lane] = links[best].rank
            places -= 1
            free -= links[best].rank
        overfull |= is_left_out
    return overfull


@inlined
def place_beams(allocation: Allocation) -> None:
    """Number the beams of each subband, in the order of the users."""
    for pack in range(len(allocation.beam_counts)):
        used = spread(0.0)
        most = 0
        for k in range(len(allocation.streams)):
            store(allocation.first_beam[k, pack], used)
            used += load(allocation.streams[k, pack])
        while any_of(used > most):
            most += 1
        allocation.beam_counts[pack] = most
