"""Opening a slot's groups, adding the agent's choices to them, and handing them to the rest of the slot."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.compact import LEAST_THROUGHPUT
from mumimo_env.cell.link import backoff
from mumimo_env.cell.nr.resources import data_symbols
from mumimo_env.cell.nr.schedule.action import split_action
from mumimo_env.cell.nr.schedule.allocate import can_be_served, place_beams
from mumimo_env.cell.nr.schedule.assignments.candidates import best_lone_rate
from mumimo_env.cell.nr.schedule.assignments.state import Assignments
from mumimo_env.cell.nr.schedule.marginal_rates import add_picks, begin_search, is_candidate, update_rates
from mumimo_env.cell.nr.schedule.ranks import choose_ranks, raise_ranks
from mumimo_env.cell.nr.schedule.tuned import granted_throughput, olla_margin_db, srs_priority
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.settings import MARGIN_DB
from mumimo_env.cell.nr.state import Radio, RadioParams
from mumimo_env.cell.state import Cell, Params
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import clear, copy_where, inner, maximum
from mumimo_env.kernel.lanes import LANES, abs2, any_of, load, spread, store, where


@compiled
def open_groups(
    params: Params,
    radio_params: RadioParams,
    cell: Cell,
    radio: Radio,
    assignments: Assignments,
    scratch: Scratch,
) -> None:
    """Begin a slot with empty groups, and with the weights, ranks, margins and SRS of `pf-tuned`."""
    slot = cell.episode.slot
    carries_data = data_symbols(radio_params, slot) > 0 and not cell.episode.done
    for k, link in enumerate(radio.links):
        known = radio.harq.known_users[k]
        margin_db = min(max(olla_margin_db(known.olla_db, radio_params.olla.step_db), -MARGIN_DB), MARGIN_DB)
        link.sinr_factor = backoff(known.olla_db + margin_db)
        link.planned_bits = link.weight = 0.0
        if carries_data and can_be_served(link, slot):
            bits = granted_throughput(known.smoothed_bits, link.unconfirmed_bits, params.smoothing)
            link.weight = 1.0 / (bits / params.bits_per_rate + LEAST_THROUGHPUT)
        clear(radio.allocation.streams[k])
        clear(assignments.correlations[k])
    choose_ranks(radio_params, radio)
    _set_srs_priorities(slot, radio, split_action(cell.action, len(radio.links)).srs_priorities)
    assignments.step.best_lone_rate = best_lone_rate(radio_params, radio, scratch.reals[0])
    for pack in range(len(assignments.is_open)):
        store(assignments.is_open[pack], load(radio_params.is_subband[pack]))
        begin_search(assignments.search, pack)


@inlined
def _set_srs_priorities(slot: int, radio: Radio, priorities: NDArray) -> None:
    lowest = math.inf
    highest = -math.inf
    for k, link in enumerate(radio.links):
        age = slot - radio.harq.known_users[k].sounded_slot
        priorities[k] = srs_priority(link.sounded_trust, link.next_trust, age, radio.antennas[k])
        lowest = min(lowest, priorities[k])
        highest = max(highest, priorities[k])
    for k, link in enumerate(radio.links):
        if link.demand_bits > 0.0:  # users with data go first
            priorities[k] += 1.0 + highest - lowest


@compiled
def add_choices(
    params: RadioParams, slot: int, radio: Radio, assignments: Assignments, scratch: Scratch
) -> None:
    """Add each subband's chosen user to its group, or close it."""
    links = radio.links
    streams = radio.allocation.streams
    search = assignments.search
    bits_per_rate = data_symbols(params, slot) * params.elements_per_symbol
    for pack in range(len(search.picks)):
        store(search.picks[pack], -1.0)
    for subband, k in enumerate(assignments.choices):
        pack, lane = divmod(subband, LANES)
        if k == len(links) or not assignments.action_mask[subband, k]:
            assignments.is_open[pack].lanes[lane] = 0.0
            assignments.step.invalid_action |= k < len(links)
        elif is_candidate(links[k]):  # or else earlier subbands have covered its demand
            search.picks[pack].lanes[lane] = k
            streams[k, pack].lanes[lane] = links[k].rank
            links[k].planned_bits += bits_per_rate * search.marginal_rates[pack, k, 1].lanes[lane]

    for link in links:
        link.planned_bits = 0.0
    for pack in range(len(search.picks)):
        if any_of(load(search.picks[pack]) > -1.0):
            _update_correlations(radio, assignments, scratch.rows[0], pack)
            _add_to_search(params, radio, search, scratch, pack)
        update_rates(bits_per_rate, links, streams, search, pack)


@inlined
def _update_correlations(radio: Radio, assignments: Assignments, joined: NDArray, pack: int) -> None:
    directions = radio.prediction.directions
    picks = load(assignments.search.picks[pack])
    clear(joined)
    for k in range(len(directions)):
        if any_of(picks == k):
            copy_where(picks == k, joined, directions[k, 0, pack])
    for k, link in enumerate(radio.links):
        if link.weight > 0.0:
            correlation = abs2(inner(directions[k, 0, pack], joined))
            store(
                assignments.correlations[k, pack],
                maximum(load(assignments.correlations[k, pack]), correlation),
            )


@inlined
def _add_to_search(params: RadioParams, radio: Radio, search: Search, scratch: Scratch, pack: int) -> None:
    """A pack's subbands share their places, so skipped choices use them up. Then all members join anew."""
    if search.places[pack] + params.max_streams <= search.members.shape[1]:
        _add_picks(params, radio, search, scratch, pack)
        return
    begin_search(search, pack)
    for position in range(params.max_group):
        picks = spread(-1.0)
        earlier_members = spread(0.0)
        for k in range(len(radio.links)):
            is_member = load(radio.allocation.streams[k, pack]) > 0.0
            picks = where(is_member, where(earlier_members == position, k, picks), picks)
            earlier_members += where(is_member, 1.0, 0.0)
        store(search.picks[pack], picks)
        _add_picks(params, radio, search, scratch, pack)


@compiled
def _add_picks(params: RadioParams, radio: Radio, search: Search, scratch: Scratch, pack: int) -> None:
    """`add_picks`, compiled once for its two callers."""
    add_picks(params, radio.links, radio.prediction, search, scratch, pack)


@inlined
def close_groups(params: RadioParams, radio: Radio) -> None:
    """Leave the groups ready for the precoder."""
    raise_ranks(params, radio)
    place_beams(radio.allocation)
