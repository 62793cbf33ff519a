"""One slot of a network: the 5G cell's three parts, with a wait for all cells after the first.

Each function takes the rows from `start` to `stop` of a batch, in which every network has C rows in turn.
tests/env/cell/network/test_network_signal.py has the same slot in plain NumPy.
"""

from typing import NamedTuple

from mumimo_env.cell.network.channels import fade_interferers, fade_serving_links
from mumimo_env.cell.network.interference import (
    OnAir,
    allow_for_reports,
    is_silent,
    listen,
    measure_levels,
    receive_reports,
)
from mumimo_env.cell.network.state import NetworkRules, NetworkScratch, Surroundings
from mumimo_env.cell.nr.frame import slot_kind
from mumimo_env.cell.nr.ranks import group_loads
from mumimo_env.cell.nr.scratch import EFFORT_PER_ENTRY, Scratch, Search
from mumimo_env.cell.nr.slot_advance import begin_radio, count_nmse, observe_and_hold, open_slot
from mumimo_env.cell.nr.slot_schedule import schedule_and_precode
from mumimo_env.cell.nr.slot_transmit import transmit_and_account
from mumimo_env.cell.nr.srs import receive_srs
from mumimo_env.cell.nr.state import UPLINK, Allocation, Observation, Radio, RadioRules
from mumimo_env.cell.state import ADVANCE, BEGIN, OBSERVE, PRECODE, SCHEDULE, TRANSMIT, Cell, Rules
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.lane_math import squared_norm
from mumimo_env.kernel.lanes import spread, store, total, where


class AllRules(NamedTuple):
    cell: Rules
    radio: RadioRules
    network: NetworkRules


class Rows(NamedTuple):
    """The state of a batch's cells, or of one of them."""

    cell: Cell
    radio: Radio
    obs: Observation
    surroundings: Surroundings


class Memory(NamedTuple):
    scratch: Scratch
    search: Search
    network: NetworkScratch


@entry_point
def prepare(rules: AllRules, batch: Rows, memory: Memory, start: int, stop: int, pause: int) -> None:
    """Do what a cell can do before it needs the others: begin its episode, or settle its beams."""
    for index in range(start, stop):
        cell, radio, _, surroundings = episode_of(batch, index)
        episode = cell.episode
        if episode.phase == BEGIN:
            begin_radio(rules.cell, rules.radio, cell, radio, memory.scratch)
            fade_serving_links(rules.network, 0, surroundings.propagation, radio, memory.network)
        elif episode.phase in (SCHEDULE, PRECODE):
            schedule_and_precode(rules.radio, cell, radio, memory.search, memory.scratch, pause)
            if episode.phase == TRANSMIT:
                _count_powers(radio.allocation, surroundings)


@entry_point
def play(rules: AllRules, batch: Rows, memory: Memory, start: int, stop: int, pause: int) -> None:
    """Take prepared cells through the rest of the slot, until they hold or reach `pause`."""
    for index in range(start, stop):
        row = episode_of(batch, index)
        episode = row.cell.episode
        spend(memory.scratch.effort, EFFORT_PER_ENTRY * row.radio.channels.current.size)
        if episode.phase == TRANSMIT:
            _transmit(rules, _on_air(rules.network.cells, batch, index), row, memory)
        if episode.phase == ADVANCE:
            _advance(rules, row, memory)
        if episode.phase == OBSERVE and pause != OBSERVE:
            count_nmse(rules.cell, rules.radio, episode.slot, row.radio)
            allow_for_reports(row.surroundings.reports, row.radio)
            observe_and_hold(rules.cell, rules.radio, episode, row.radio, row.obs, memory.scratch)


@inlined
def _count_powers(allocation: Allocation, surroundings: Surroundings) -> None:
    for pack, count in enumerate(allocation.beam_counts):
        power = spread(0.0)
        for beam in allocation.beams[pack, :count]:
            power += squared_norm(beam)
        store(surroundings.powers[pack], power)
        users, _ = group_loads(allocation.streams, pack)
        surroundings.counts.used_subbands += total(where(users > 0.0, 1.0, 0.0))


@inlined
def _on_air(cells: int, batch: Rows, index: int) -> OnAir:
    """What the network of this row sends."""
    first = index - index % cells
    own = slice(first, first + cells)
    allocation = batch.radio.allocation
    return OnAir(allocation.beams[own], allocation.beam_counts[own], batch.surroundings.powers[own])


@inlined
def _transmit(rules: AllRules, on_air: OnAir, row: Rows, memory: Memory) -> None:
    cell, radio, _, surroundings = row
    whitened = memory.network.whitened
    is_quiet = is_silent(on_air)
    if not is_quiet:
        listen(
            cell.episode,
            radio.antennas,
            on_air,
            surroundings.propagation,
            surroundings.reception,
            memory.network,
            memory.scratch.reals[0],
        )
    if cell.episode.slot % len(rules.radio.frame) == rules.network.measuring_slot:
        measure_levels(rules.radio, radio.antennas, is_quiet, surroundings, whitened)
    transmit_and_account(rules.cell, rules.radio, cell, radio, whitened, memory.scratch)


@inlined
def _advance(rules: AllRules, row: Rows, memory: Memory) -> None:
    """Take in the ending slot's SRS and reports, and move on. The interferers move once in a frame."""
    cell, radio, _, surroundings = row
    episode = cell.episode
    receive_srs(rules.radio, episode, cell.users, radio, memory.scratch.reals[0])
    if slot_kind(rules.radio, episode.slot) == UPLINK:
        receive_reports(surroundings)
    next_slot = max(episode.slot + 1, 0)  # a new episode jumps from its first SRS to slot 0
    fade_serving_links(
        rules.network, next_slot - episode.slot, surroundings.propagation, radio, memory.network
    )
    frame_slots = len(rules.radio.frame)
    if next_slot % frame_slots == 0:
        fade_interferers(rules.network, frame_slots, surroundings.propagation, radio, memory.network)
    episode.slot = next_slot
    open_slot(rules.cell, rules.radio, cell, radio, memory.scratch)
