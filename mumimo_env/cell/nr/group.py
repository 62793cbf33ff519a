"""The stage "group": from the action to each user's streams on each subband."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.link import backoff
from mumimo_env.cell.nr.layers import build_groups
from mumimo_env.cell.nr.rates import best_rank
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.state import Allocation, Radio, RadioRules
from mumimo_env.cell.settings import WEIGHT_DECADES
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.lane_math import clear
from mumimo_env.kernel.lanes import LANES, any_of, load, spread, store

MARGIN_DB = 6.0
"""A margin `a` makes the link `6 a` dB more careful."""


@inlined
def group(
    rules: RadioRules, slot: int, action: NDArray, radio: Radio, search: Search, scratch: Scratch
) -> bool:
    """Returns whether the action asked for more than a subband holds."""
    links, streams, symbols = radio.links, radio.allocation.streams, rules.symbols[slot % len(rules.symbols)]
    margins, overfull = action[-len(links) :], False
    for k, link in enumerate(links):
        clear(streams[k])
        link.backoff = backoff(radio.harq.acknowledged[k].offset_db + MARGIN_DB * margins[k])
        link.planned_bits = 0.0
    if symbols and rules.direct:
        overfull = _take_as_asked(rules, action, radio)
    elif symbols:
        _weigh(rules, slot, action, radio)
        build_groups(
            rules, symbols * rules.bits_per_symbol, links, radio.prediction, streams, search, scratch
        )
    _place_beams(radio.allocation)
    return overfull


@inlined
def _weigh(rules: RadioRules, slot: int, action: NDArray, radio: Radio) -> None:
    """Give each user its weight, or 0 if it cannot be served, and its rank."""
    busy = 0
    for k, link in enumerate(radio.links):
        can_be_served = link.demand_bits > 0.0 and slot >= link.paused_until
        link.weight = math.exp(WEIGHT_DECADES * math.log(10.0) * action[k]) if can_be_served else 0.0
        busy += can_be_served
    size = min(busy, rules.usual_group)
    for k, link in enumerate(radio.links):
        if link.weight > 0.0:
            link.rank = best_rank(
                rules, link, radio.prediction.gains[k], radio.antennas[k], size, link.backoff
            )


@inlined
def _take_as_asked(rules: RadioRules, action: NDArray, radio: Radio) -> bool:
    """Each subband takes those who ask for it, by falling entries, as far as they fit."""
    links, streams, subbands, overfull = radio.links, radio.allocation.streams, rules.subbands, False
    for k, link in enumerate(links):
        wants_two = action[len(links) * subbands + k] > 0.0
        link.rank = min(2 if wants_two else 1, radio.antennas[k], rules.max_streams)
    for subband in range(subbands):
        block, lane = divmod(subband, LANES)
        places, free = rules.max_group, radio.allocation.beams.shape[2]
        while True:
            best, best_entry, is_left_out = -1, 0.0, False
            for k, link in enumerate(links):
                entry = action[k * subbands + subband]
                if entry > 0.0 and link.demand_bits > 0.0 and not streams[k, block].lanes[lane]:
                    if not places or link.rank > free:
                        is_left_out = True
                    elif entry > best_entry:
                        best, best_entry = k, entry
            if best < 0:
                break
            streams[best, block].lanes[lane] = links[best].rank
            places, free = places - 1, free - links[best].rank
        overfull = overfull or is_left_out
    return overfull


@inlined
def _place_beams(allocation: Allocation) -> None:
    for block in range(len(allocation.beam_counts)):
        used, most = spread(0.0), 0
        for k in range(len(allocation.streams)):
            store(allocation.first_beam[k, block], used)
            used += load(allocation.streams[k, block])
        while any_of(used > most):
            most += 1
        allocation.beam_counts[block] = most
