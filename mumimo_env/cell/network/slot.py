"""One slot of a network: the 5G cell's three parts, with a wait for all cells after the first.

Each function takes the rows from `start` to `stop` of a batch, in which every network has C rows in turn.
tests/env/cell/network/test_network_signal.py has the same slot in plain NumPy.
"""

from typing import NamedTuple

from mumimo_env.cell.network.channels import fade_interferers, fade_serving_links
from mumimo_env.cell.network.interference import (
    OnAir,
    allow_for_cqis,
    is_silent,
    measure_cqis,
    receive_cqis,
    whiten_against_interference,
)
from mumimo_env.cell.network.state import NetworkParams, NetworkScratch, NetworkState
from mumimo_env.cell.nr.advance.slot import begin_radio, count_nmse, observe_and_hold, open_slot
from mumimo_env.cell.nr.advance.srs import receive_srs
from mumimo_env.cell.nr.resources import slot_kind
from mumimo_env.cell.nr.schedule.ranks import group_loads
from mumimo_env.cell.nr.schedule.slot import schedule_and_precode
from mumimo_env.cell.nr.scratch import EFFORT_PER_ENTRY, Scratch, Search
from mumimo_env.cell.nr.state import UPLINK, Allocation, Observation, Radio, RadioParams
from mumimo_env.cell.nr.transmit.slot import transmit_and_account
from mumimo_env.cell.state import ADVANCE, BEGIN, OBSERVE, PRECODE, SCHEDULE, TRANSMIT, Cell, Params
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.lane_math import squared_norm
from mumimo_env.kernel.lanes import spread, store, total, where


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
            fade_serving_links(params.network, 0, network.propagation, radio, memory.network)
        elif episode.phase in (SCHEDULE, PRECODE):
            schedule_and_precode(params.radio, cell, radio, memory.search, memory.scratch, pause)
            if episode.phase == TRANSMIT:
                _count_powers(radio.allocation, network)


@entry_point
def play(params: AllParams, batch: Rows, memory: Memory, start: int, stop: int, pause: int) -> None:
    """Take prepared cells through the rest of the slot, until they hold or reach `pause`."""
    for index in range(start, stop):
        row = episode_of(batch, index)
        episode = row.cell.episode
        spend(memory.scratch.effort, EFFORT_PER_ENTRY * row.radio.channels.current.size)
        if episode.phase == TRANSMIT:
            _transmit(params, _on_air(params.network.cells, batch, index), row, memory)
        if episode.phase == ADVANCE:
            _advance(params, row, memory)
        if episode.phase == OBSERVE and pause != OBSERVE:
            count_nmse(params.cell, params.radio, episode.slot, row.radio)
            allow_for_cqis(row.network.cqis, row.radio)
            observe_and_hold(params.cell, params.radio, episode, row.radio, row.obs, memory.scratch)


@inlined
def _count_powers(allocation: Allocation, network: NetworkState) -> None:
    for pack, count in enumerate(allocation.beam_counts):
        power = spread(0.0)
        for beam in allocation.beams[pack, :count]:
            power += squared_norm(beam)
        store(network.powers[pack], power)
        users, _ = group_loads(allocation.streams, pack)
        network.counts.used_subbands += total(where(users > 0.0, 1.0, 0.0))


@inlined
def _on_air(cells: int, batch: Rows, index: int) -> OnAir:
    """What the network of this row sends."""
    first = index - index % cells
    own = slice(first, first + cells)
    allocation = batch.radio.allocation
    return OnAir(allocation.beams[own], allocation.beam_counts[own], batch.network.powers[own])


@inlined
def _transmit(params: AllParams, on_air: OnAir, row: Rows, memory: Memory) -> None:
    cell, radio, _, network = row
    whitened = memory.network.whitened
    is_quiet = is_silent(on_air)
    if not is_quiet:
        whiten_against_interference(
            cell.episode,
            radio.antennas,
            on_air,
            network.propagation,
            network.reception,
            memory.network,
            memory.scratch.reals[0],
        )
    if cell.episode.slot % len(params.radio.frame) == params.network.measuring_slot:
        measure_cqis(params.radio, radio.antennas, is_quiet, network, whitened)
    transmit_and_account(params.cell, params.radio, cell, radio, whitened, memory.scratch)


@inlined
def _advance(params: AllParams, row: Rows, memory: Memory) -> None:
    """Take in the ending slot's SRS and CQIs, and move on. The interferers move once in a frame."""
    cell, radio, _, network = row
    episode = cell.episode
    receive_srs(params.radio, episode, cell.users, radio, memory.scratch.reals[0])
    if slot_kind(params.radio, episode.slot) == UPLINK:
        receive_cqis(network)
    next_slot = max(episode.slot + 1, 0)  # a new episode jumps from its first SRS to slot 0
    fade_serving_links(params.network, next_slot - episode.slot, network.propagation, radio, memory.network)
    frame_slots = len(params.radio.frame)
    if next_slot % frame_slots == 0:
        fade_interferers(params.network, frame_slots, network.propagation, radio, memory.network)
    episode.slot = next_slot
    open_slot(params.cell, params.radio, cell, radio, memory.scratch)
