"""What the compact interface of `MuMimoNR-v0` adds to that of any cell. docs/compact.md defines it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.columns import read_amount, read_user
from mumimo_env.cell.compact import LEAST_RATE, LEAST_THROUGHPUT, FullObservation, Ranking, compact_box
from mumimo_env.cell.nr.group import MARGIN_DB
from mumimo_env.cell.nr.settings import SYMBOLS
from mumimo_env.cell.settings import WEIGHT_DECADES
from mumimo_env.cell.state import CHOOSE, Cell
from mumimo_env.envs.batch import Box
from mumimo_env.envs.compact import write_entries
from mumimo_env.kernel.jit import entry_point, inlined

_NATS_PER_ACTION = WEIGHT_DECADES * math.log(10.0)
SHARED_ACTIONS = 2
"""The last entries of an action, which concern all users."""
# What an action of 1 does. A stock learner explores with a third of this, and more would spoil the link.
_WEIGHT_RANGE, _PRIORITY_RANGE, _MARGIN_RANGE, _SHARED_RANGE = math.log(3.0), 0.25, 0.25, 1.5
_USUAL_AGE = 10.0  # in slots
_SOUNDING, _UPLINK = SYMBOLS["S"], SYMBOLS["U"]


class Frame(NamedTuple):
    """The coming slot."""

    sounding_slot: float
    uplink_slot: float
    slots_to_sounding: float


class Harq(NamedTuple):
    """A user's blocks, and what they have delivered of late."""

    retransmits: float
    in_flight: float
    unsent_slots: float
    recent_rate: float


_FRAME_ENTRIES, _HARQ_ENTRIES = len(Frame._fields), len(Harq._fields)


def nr_compact_box(users: int) -> Box:
    return compact_box(users, [*Frame._fields, *users * Harq._fields])


@entry_point
def expand_actions(obs: FullObservation, ranking: Ranking, cells: Cell, start: int, stop: int) -> None:
    """An action of zero gives exactly that of `pf`."""
    count = ranking.users.shape[1]
    for episode in range(start, stop):
        if cells.episode[episode].order != CHOOSE:
            continue
        corrections, action, top = ranking.actions[episode], cells.action[episode], -math.inf
        fairness, cancelled = 1.0 - _SHARED_RANGE * corrections[-2], _SHARED_RANGE * corrections[-1]
        for rank, k in enumerate(ranking.users[episode]):
            user = read_user(obs.users[episode, k], obs.tx_antennas)
            log_throughput = math.log(user.smoothed_throughput + LEAST_THROUGHPUT)
            action[k] = _WEIGHT_RANGE * corrections[rank] - fairness * log_throughput
            if user.has_data and user.rate_alone:
                top = max(top, action[k])
            else:
                action[k] = -math.inf
            oldest_first = user.has_data + user.age / (user.age + _USUAL_AGE)
            action[count + k] = oldest_first + _PRIORITY_RANGE * corrections[count + rank]
            margin = _MARGIN_RANGE * corrections[2 * count + rank] - cancelled * user.link_offset / MARGIN_DB
            action[2 * count + k] = min(max(margin, -1.0), 1.0)
        for k in range(count):
            is_eligible = action[k] > -math.inf
            action[k] = (
                np.float32(max(1.0 + (action[k] - top) / _NATS_PER_ACTION, -1.0)) if is_eligible else -1.0
            )


@entry_point
def observe_more(
    symbols: NDArray,
    obs: FullObservation,
    frame: NDArray,
    harq: NDArray,
    ranking: Ranking,
    start: int,
    stop: int,
) -> None:
    """Write the entries that follow those of any cell."""
    count = ranking.users.shape[1]
    for episode in range(start, stop):
        entries = ranking.observation[episode, -(_FRAME_ENTRIES + count * _HARQ_ENTRIES) :]
        write_entries(_frame(symbols, frame[episode]), entries, 0)
        for rank, k in enumerate(ranking.users[episode]):
            user = read_user(obs.users[episode, k], obs.tx_antennas)
            failed, in_flight = read_amount(harq[episode, k, 0]), read_amount(harq[episode, k, 1])
            unsent = max(user.backlog - in_flight, 0.0) * user.has_data
            described = Harq(
                retransmits=1.0 if failed else 0.0,
                in_flight=math.log(1.0 + in_flight / (user.rate_alone + LEAST_RATE)),
                unsent_slots=min(math.log(1.0 + unsent / (user.rate_alone + LEAST_RATE)), 3.0),
                recent_rate=user.has_data * math.log(1.0 + 2.0 * user.smoothed_throughput),
            )
            write_entries(described, entries, _FRAME_ENTRIES + rank * len(described))


@inlined
def _frame(symbols: NDArray, one_hot: NDArray) -> Frame:
    place = wait = 0
    while not one_hot[place] and place + 1 < len(one_hot):
        place += 1
    while symbols[(place + wait) % len(symbols)] != _SOUNDING:
        wait += 1
    return Frame(
        sounding_slot=1.0 if symbols[place] == _SOUNDING else 0.0,
        uplink_slot=1.0 if symbols[place] == _UPLINK else 0.0,
        slots_to_sounding=2.0 * wait / len(symbols),
    )
