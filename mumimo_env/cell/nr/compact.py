"""What the compact interface of `MuMimoNR-v0` adds to that of any cell. docs/compact.md defines it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.columns import read_amount, read_user
from mumimo_env.cell.compact import LEAST_RATE, LEAST_THROUGHPUT, FullObservation, UserRanking, compact_box
from mumimo_env.cell.nr.resources import slot_kind
from mumimo_env.cell.nr.schedule.action import split_action
from mumimo_env.cell.nr.settings import MARGIN_DB
from mumimo_env.cell.nr.state import SPECIAL, UPLINK, RadioParams
from mumimo_env.cell.settings import WEIGHT_DECADES
from mumimo_env.cell.state import SCHEDULE, Cell
from mumimo_env.envs.batch import Box
from mumimo_env.envs.compact import write_entries
from mumimo_env.kernel.jit import entry_point, inlined

_NATS_PER_ACTION = WEIGHT_DECADES * math.log(10.0)
SHARED_ACTIONS = 2
"""The last entries of an action, which concern all users."""
# What an action of 1 does. A stock learner explores with a third of this, and more would spoil the link.
_WEIGHT_RANGE = math.log(3.0)
_PRIORITY_RANGE = 0.25
_MARGIN_RANGE = 0.25
_SHARED_RANGE = 1.5
_USUAL_AGE = 10.0  # in slots


class Frame(NamedTuple):
    """The entries that place the coming slot in the TDD frame."""

    sounding_slot: float  # whether it is a special slot, which carries SRS
    uplink_slot: float
    slots_to_sounding: float  # until the next special slot, over the length of the frame


class HarqEntries(NamedTuple):
    """The entries on a user's transport blocks, and on what they have delivered of late."""

    retransmits: float  # whether its next transport block is a retransmission
    in_flight: float  # its bits that wait for an ACK or NACK, over rate_alone + 0.1
    unsent_slots: float  # the rest of its backlog, over the same
    recent_rate: float  # its smoothed_throughput if it has data, and else 0


_FRAME_ENTRIES, _HARQ_ENTRIES = len(Frame._fields), len(HarqEntries._fields)


def nr_compact_box(users: int) -> Box:
    return compact_box(users, [*Frame._fields, *users * HarqEntries._fields])


@entry_point
def expand_actions(
    margin_db: float, obs: FullObservation, ranking: UserRanking, cells: Cell, start: int, stop: int
) -> None:
    """Write the full action that each compact one stands for. An action of zero gives exactly `pf`'s."""
    users = ranking.users.shape[1]
    for episode in range(start, stop):
        if cells.episode[episode].phase != SCHEDULE:
            continue
        corrections = split_action(ranking.actions[episode, :-SHARED_ACTIONS], users)
        shared = ranking.actions[episode, -SHARED_ACTIONS:]
        fairness = 1.0 - _SHARED_RANGE * shared[0]
        cancelled = _SHARED_RANGE * shared[1]  # the share of the OLLA offset
        action = split_action(cells.action[episode], users)
        log_weights = action.weights  # the last loop turns each into an action, in its place
        top = -math.inf
        for rank, k in enumerate(ranking.users[episode]):
            user = read_user(obs.users[episode, k], obs.tx_antennas)
            log_throughput = math.log(user.smoothed_throughput + LEAST_THROUGHPUT)
            log_weights[k] = _WEIGHT_RANGE * corrections.weights[rank] - fairness * log_throughput
            if user.has_data and user.rate_alone:
                top = max(top, log_weights[k])
            else:
                log_weights[k] = -math.inf
            oldest_first = user.has_data + user.age / (user.age + _USUAL_AGE)
            action.srs_priorities[k] = oldest_first + _PRIORITY_RANGE * corrections.srs_priorities[rank]
            margin = _MARGIN_RANGE * corrections.margins[rank] - cancelled * user.link_offset / MARGIN_DB
            action.margins[k] = min(max(margin, -1.0), 1.0) * (MARGIN_DB / margin_db)
        for k, log_weight in enumerate(log_weights):
            weight = np.float32(max(1.0 + (log_weight - top) / _NATS_PER_ACTION, -1.0))
            action.weights[k] = weight if log_weight > -math.inf else -1.0


@entry_point
def observe_more(
    params: RadioParams,
    obs: FullObservation,
    frame: NDArray,
    harq: NDArray,
    ranking: UserRanking,
    start: int,
    stop: int,
) -> None:
    """Write the entries that follow those of any cell."""
    count = ranking.users.shape[1]
    for episode in range(start, stop):
        entries = ranking.observation[episode, -(_FRAME_ENTRIES + count * _HARQ_ENTRIES) :]
        write_entries(_frame(params, frame[episode]), entries, 0)
        for rank, k in enumerate(ranking.users[episode]):
            user = read_user(obs.users[episode, k], obs.tx_antennas)
            failed, in_flight = read_amount(harq[episode, k, 0]), read_amount(harq[episode, k, 1])
            unsent = max(user.backlog - in_flight, 0.0) * user.has_data
            described = HarqEntries(
                retransmits=1.0 if failed else 0.0,
                in_flight=math.log(1.0 + in_flight / (user.rate_alone + LEAST_RATE)),
                unsent_slots=min(math.log(1.0 + unsent / (user.rate_alone + LEAST_RATE)), 3.0),
                recent_rate=user.has_data * math.log(1.0 + 2.0 * user.smoothed_throughput),
            )
            write_entries(described, entries, _FRAME_ENTRIES + rank * len(described))


@inlined
def _frame(params: RadioParams, one_hot: NDArray) -> Frame:
    place = wait = 0
    while not one_hot[place] and place + 1 < len(one_hot):
        place += 1
    while slot_kind(params, place + wait) != SPECIAL:
        wait += 1
    return Frame(
        sounding_slot=1.0 if slot_kind(params, place) == SPECIAL else 0.0,
        uplink_slot=1.0 if slot_kind(params, place) == UPLINK else 0.0,
        slots_to_sounding=2.0 * wait / len(one_hot),
    )
