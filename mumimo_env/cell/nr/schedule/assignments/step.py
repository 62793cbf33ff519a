"""One step of the agent: it adds to the groups, and perhaps ends a slot and some empty ones after it."""

from numpy.typing import NDArray

from mumimo_env.cell.nr.schedule.assignments.candidates import write_candidates
from mumimo_env.cell.nr.schedule.assignments.groups import add_choices, close_groups, open_groups
from mumimo_env.cell.nr.schedule.assignments.state import (
    CHOOSING,
    PLAYING_CHOSEN,
    PLAYING_EMPTY,
    STARTING,
    Assignments,
)
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import Radio, RadioParams
from mumimo_env.cell.state import BEGIN, DRAW, HOLD, PRECODE, SCHEDULE, Cell, Params
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.lane_math import clear, set_scaled


@entry_point
def assign(
    params: Params,
    radio_params: RadioParams,
    batch: tuple[Cell, Radio, Assignments],
    scratch: Scratch,
    start: int,
    stop: int,
) -> bool:
    """Take the episodes from `start` to `stop` as far as they go without a slot being played.

    Returns whether any of them waits for the slot's `advance`, after which this must be called again.
    """
    any_waits = False
    for index in range(start, stop):
        if batch[0].episode[index].phase == HOLD and batch[2].step[index].stage == CHOOSING:
            continue
        cell = episode_of(batch[0], index)
        radio = episode_of(batch[1], index)
        assignments = episode_of(batch[2], index)
        phase = cell.episode.phase
        if phase in (DRAW, BEGIN):
            _begin_step(assignments)
            assignments.step.stage = STARTING
        elif phase == SCHEDULE:
            _take_action(radio_params, cell, radio, assignments, scratch)
        elif phase == HOLD:
            _count_slot(cell, radio, assignments)
            _open_slot(params, radio_params, cell, radio, assignments, scratch)
        any_waits |= cell.episode.phase != HOLD
    return any_waits


@inlined
def _take_action(
    params: RadioParams, cell: Cell, radio: Radio, assignments: Assignments, scratch: Scratch
) -> None:
    _begin_step(assignments)
    add_choices(params, cell.episode.slot, radio, assignments, scratch)
    cell.episode.phase = HOLD
    if not write_candidates(params, radio, assignments):
        close_groups(params, radio)
        for link in radio.links:
            link.new_acks = link.new_nacks = 0
        assignments.step.stage = PLAYING_CHOSEN
        cell.episode.phase = PRECODE


@inlined
def _open_slot(
    params: Params,
    radio_params: RadioParams,
    cell: Cell,
    radio: Radio,
    assignments: Assignments,
    scratch: Scratch,
) -> None:
    """Show the coming slot to the agent, or have it played at once if there is nothing to choose."""
    open_groups(params, radio_params, cell, radio, assignments, scratch)
    has_choice = write_candidates(radio_params, radio, assignments)
    if has_choice or cell.episode.done or assignments.step.stage == STARTING:
        assignments.step.stage = CHOOSING
    else:
        close_groups(radio_params, radio)
        assignments.step.stage = PLAYING_EMPTY
        cell.episode.phase = PRECODE


@inlined
def _begin_step(assignments: Assignments) -> None:
    assignments.step.reward = 0.0
    assignments.step.invalid_action = False
    for k, user in enumerate(assignments.users):
        user.served = user.failed = user.retransmitted = user.sounded = False
        user.mcs = -1
        user.rank = 0
        user.expected_rate = user.mutual_information = user.sent_bits = 0.0
        user.delivered_bits = user.arrived_bits = user.dropped_bits = 0.0
        clear(assignments.sent.streams[k])
        for stream in range(2):
            clear(assignments.sent.sinr[k, stream])


@inlined
def _count_slot(cell: Cell, radio: Radio, assignments: Assignments) -> None:
    """Add the slot that has just been played to the step's results."""
    assignments.step.reward += cell.episode.reward
    for k, total in enumerate(assignments.users):
        user = cell.users[k]
        total.sounded |= user.sounded
        total.delivered_bits += user.delivered_bits
        total.arrived_bits += user.arrived_bits
        total.dropped_bits += user.dropped_bits
        if not user.served:  # nobody is in an empty slot
            continue
        link = radio.links[k]
        total.served = True
        total.failed = user.failed
        total.retransmitted = user.retransmitted
        total.mcs = link.mcs
        total.rank = link.sent_rank
        total.expected_rate = link.expected_rate
        total.mutual_information = link.mutual_information
        total.sent_bits = link.sent_bits
        _copy(assignments.sent.streams[k], radio.allocation.streams[k])
        for stream in range(2):
            _copy(assignments.sent.sinr[k, stream], radio.allocation.sinr[k, stream])


@inlined
def _copy(target: NDArray, source: NDArray) -> None:
    set_scaled(target, 1.0, source)
