"""One slot of a network: the 5G cell's three parts, with a wait for all cells after the first.

Each function takes the rows from `start` to `stop` of a batch, in which every network has C rows in turn.
tests/env/cell/network/test_network_signal.py has the same slot in plain NumPy.
"""

from typing import NamedTuple

from mumimo_env.cell.network.channels import set_centre_channel
from mumimo_env.cell.network.interference import (
    SILENT_LEVEL_DB,
    OnAir,
    allow_for_cqi,
    draw_sides,
    is_silent,
    measured_level_db,
    receive_cqis,
    set_powers,
    set_reception,
    whiten,
)
from mumimo_env.cell.network.state import NetworkParams, NetworkScratch, NetworkState
from mumimo_env.cell.nr.advance.predict import estimate_channel
from mumimo_env.cell.nr.advance.slot import (
    begin_radio,
    carries_data,
    count_nmse,
    needs_channels,
    observe_and_hold,
    open_slot,
)
from mumimo_env.cell.nr.advance.srs import receive_srs
from mumimo_env.cell.nr.advance.svd import find_streams
from mumimo_env.cell.nr.resources import slot_kind
from mumimo_env.cell.nr.schedule.ranks import group_loads
from mumimo_env.cell.nr.schedule.slot import schedule_and_precode
from mumimo_env.cell.nr.scratch import EFFORT_PER_ENTRY, Scratch, Search
from mumimo_env.cell.nr.state import UPLINK, Allocation, Observation, Radio, RadioParams
from mumimo_env.cell.nr.transmit.slot import transmit_and_account
from mumimo_env.cell.state import (
    ADVANCE,
    BEGIN,
    NMSE_SAMPLES,
    OBSERVE,
    PRECODE,
    SCHEDULE,
    TRANSMIT,
    Cell,
    Params,
)
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import Record, entry_point, inlined
from mumimo_env.kernel.lane_math import set_scaled
from mumimo_env.kernel.lanes import any_of, load, spread, total, where
from mumimo_env.kernel.random import stream, uniform

# A user's NMSE is sampled in this share of the slots, and in a short episode in about so many.
_NMSE_SHARE, _LEAST_NMSE_SLOTS = 1 / 16, 30


class AllParams(NamedTuple):
    cell: Params
    radio: RadioParams
    network: NetworkParams


class Rows(NamedTuple):
    """The state of a batch's cells, or of one of them."""

    cell: Cell
    radio: Radio
    obs: Observation
    network: NetworkState


class Memory(NamedTuple):
    scratch: Scratch
    search: Search
    network: NetworkScratch


@entry_point
def prepare(params: AllParams, batch: Rows, memory: Memory, start: int, stop: int, pause: int) -> None:
    """Do what a cell can do before it needs the others: begin its episode, or settle its beams."""
    for index in range(start, stop):
        cell, radio, _, network = episode_of(batch, index)
        episode = cell.episode
        if episode.phase == BEGIN:
            begin_radio(params.cell, params.radio, cell, radio, memory.scratch)
        elif episode.phase in (SCHEDULE, PRECODE):
            schedule_and_precode(params.radio, cell, radio, memory.search, memory.scratch, pause)
            if episode.phase == TRANSMIT:
                set_powers(radio.allocation.beams, radio.allocation.beam_counts, network.powers)
                _count_used_subbands(radio.allocation, network)


@entry_point
def play(params: AllParams, batch: Rows, memory: Memory, start: int, stop: int, pause: int) -> None:
    """Take prepared cells through the rest of the slot, until they hold or reach `pause`."""
    for index in range(start, stop):
        row = episode_of(batch, index)
        episode = row.cell.episode
        spend(memory.scratch.effort, EFFORT_PER_ENTRY * row.radio.channels.current.size)
        if episode.phase == TRANSMIT:
            _transmit(params, _on_air(params.network.cells, batch, index, episode.slot), row, memory)
        if episode.phase == ADVANCE:
            _advance(params, row, memory)
        if episode.phase == OBSERVE and pause != OBSERVE:
            _renew_streams(params, row, memory)
            observe_and_hold(params.cell, params.radio, episode, row.radio, row.obs, memory.scratch)


@entry_point
def reveal(params: AllParams, batch: Rows, memory: Memory, index: int) -> None:
    """Set all of a cell's true channels and estimates for a reader."""
    row = episode_of(batch, index)
    for k in range(len(row.radio.links)):
        _set_true_channel(params, row, k, memory)
        if not _has_estimate(params.radio, row.radio.links[k]):
            estimate_channel(params.radio, row.radio, k)
            _carry_to_data(row, k)


@inlined
def _count_used_subbands(allocation: Allocation, network: NetworkState) -> None:
    for pack in range(len(allocation.beam_counts)):
        users, _ = group_loads(allocation.streams, pack)
        network.counts.used_subbands += total(where(users > 0.0, 1.0, 0.0))


@inlined
def _on_air(cells: int, batch: Rows, index: int, slot: int) -> OnAir:
    """What the network of this row sends."""
    first = index - index % cells
    own = slice(first, first + cells)
    allocation = batch.radio.allocation
    return OnAir(slot, allocation.beams[own], allocation.beam_counts[own], batch.network.powers[own])


@inlined
def _transmit(params: AllParams, on_air: OnAir, row: Rows, memory: Memory) -> None:
    """Only a user who has a grant, or who measures its CQI, needs its reception."""
    cell, radio, _, network = row
    scratch = memory.network
    is_measuring = on_air.slot % params.network.frame_slots == params.network.measuring_slot
    if is_measuring:
        network.counts.awaits_cqis = True
        for cqi in network.cqis:
            cqi.measured_db = SILENT_LEVEL_DB
    if not is_silent(on_air):
        network.counts.sent_slot = on_air.slot
        draw_sides(cell.episode.key, on_air.slot, scratch.sides)
        for k, antennas in enumerate(radio.antennas):
            if is_measuring or _has_grant(radio.allocation, k):
                set_reception(
                    params.network, on_air, network.propagation, k, antennas, scratch.reception, scratch
                )
                whiten(scratch.reception, antennas, scratch.whitened[k])
            if is_measuring:
                network.cqis[k].measured_db = measured_level_db(
                    params.radio, antennas, scratch.reception.channels, scratch.whitened[k]
                )
    transmit_and_account(params.cell, params.radio, cell, radio, scratch.whitened, memory.scratch)


@inlined
def _has_grant(allocation: Allocation, k: int) -> bool:
    streams = spread(0.0)
    for pack in allocation.streams[k]:
        streams += load(pack)
    return any_of(streams > 0.0)


@inlined
def _advance(params: AllParams, row: Rows, memory: Memory) -> None:
    """Take in the ending slot's SRS and CQIs, and move on."""
    cell, radio, _, network = row
    episode = cell.episode
    for k, user in enumerate(cell.users):
        if user.sounded:
            _set_true_channel(params, row, k, memory)
    receive_srs(params.radio, episode, cell.users, radio, memory.scratch.reals[0])
    if slot_kind(params.radio, episode.slot) == UPLINK:
        receive_cqis(network)
    episode.slot = max(episode.slot + 1, 0)  # a new episode jumps from its first SRS to slot 0
    open_slot(params.cell, params.radio, cell, radio, memory.scratch)


@inlined
def _renew_streams(params: AllParams, row: Rows, memory: Memory) -> None:
    """Find the streams of the users who can be served in the coming slot, and once in a frame of all."""
    cell, radio, _, network = row
    slot = cell.episode.slot
    is_measuring = slot % params.network.frame_slots == params.network.measuring_slot
    renews_all = slot == 0 or is_measuring or params.radio.observe_estimates
    rng = stream(cell.episode.key, NMSE_SAMPLES, 0, slot)
    share = max(_NMSE_SHARE, _LEAST_NMSE_SLOTS / params.cell.slots)
    for k, link in enumerate(radio.links):
        allow_for_cqi(network.cqis[k], link, radio.prediction.gains[k])
        link.is_renewed = renews_all or (link.demand_bits > 0.0 and needs_channels(params.radio, slot))
        rng, chance = uniform(rng, 0.0, 1.0)
        is_sampled = chance < share and carries_data(params.cell, params.radio, slot)
        if not (is_sampled or _has_estimate(params.radio, link)):
            continue
        if is_sampled or params.radio.perfect_csi:
            _set_true_channel(params, row, k, memory)
        estimate_channel(params.radio, radio, k)
        if is_sampled:
            count_nmse(radio, k)
        _carry_to_data(row, k)
        if link.is_renewed:
            find_streams(params.radio.subbands, link, radio.antennas[k], radio.prediction, k, memory.scratch)


@inlined
def _has_estimate(params: RadioParams, link: Record) -> bool:
    """Whether a slot computes this user's estimate. A user's own code is given all, or gives all."""
    return link.is_renewed or params.own_precoder or params.own_predictor


@inlined
def _set_true_channel(params: AllParams, row: Rows, k: int, memory: Memory) -> None:
    radio = row.radio
    set_centre_channel(
        params.network,
        row.cell.episode.slot,
        row.network.propagation,
        k,
        radio.antennas[k],
        radio.channels.current[k],
        memory.network,
    )


@inlined
def _carry_to_data(row: Rows, k: int) -> None:
    """Carry user k's estimate from the subbands' centres to where the data cross."""
    for estimate in row.radio.prediction.estimates[k]:
        for entries in estimate[: row.radio.antennas[k]]:
            set_scaled(entries, row.network.cqis[k].correlation, entries)
