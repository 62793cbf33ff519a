"""The compact observation of a cell, computed from the full observation alone.

The users are ranked anew in each slot. The observation describes them in that order, and the action
corrects their textbook weights in that order. The named tuples below list the entries. The constants in
them only centre them and bring them to about unit size.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.columns import Columns, read_user
from mumimo_env.cell.state import Traffic
from mumimo_env.envs.batch import Box
from mumimo_env.envs.compact import flat_box, insert_ranked, write_entries
from mumimo_env.kernel.jit import compiled, entry_point, inlined

LEAST_THROUGHPUT = 1e-3  # in bit/s/Hz, as in `pf`; it keeps the first slot's weights finite
LEAST_RATE = 0.1  # in bit/s/Hz; it is added to a rate before a logarithm or a division
_IDLE_SCORE = -1e12  # users without data come last


class Summary(NamedTuple):
    """The cell-wide entries. Throughputs are 0 with queues, and the last three are 0 with full buffers."""

    progress: float  # the share of the episode that is gone
    mean_rate_alone: float  # the users' mean of ln(r), where r is rate_alone + 0.1
    mean_throughput: float  # their mean of ln(throughput + 0.1)
    mean_smoothed_throughput: float  # likewise
    busy_users: float  # the share of the users who have data
    all_slots_needed: float  # the sum of backlog / r
    all_packets: float  # the number of queued packets


class LinkEntries(NamedTuple):
    """The entries that describe the link of a user with data.

    `I(q) = ln(1 + (1 - q) path_gain / 2)` measures the interference that it suffers at the trust `q`, if half
    of the power goes to others.
    """

    has_data: float
    rate_alone: float  # r
    antennas: float
    path_gain: float  # its mean SNR
    staleness: float  # what its estimate's age costs now, I(trust) - I(sounded_trust)
    sounding_gain: float  # what sounding it would save, I(next_trust) - I(sounded_trust)
    link_offset: float  # the OLLA offset


class Service(NamedTuple):
    """The throughput entries of a user with a full buffer, relative to the mean of all users."""

    throughput: float  # ln(throughput + 0.1), less the users' mean
    smoothed_throughput: float  # likewise


class Queue(NamedTuple):
    """The entries that describe the queue of a user with packets."""

    slots_needed: float  # that its first packet needs alone, first_bits / r
    packets: float
    wait: float  # the slots that the first one has waited


class Deadline(NamedTuple):
    """The entries of a user whose packets have deadlines."""

    slack: float  # the slots left for its first frame
    urgency: float  # slots_needed / slack
    next_frame: float  # if it has no data, the frame periods since its last arrival


USER_ENTRIES = (*LinkEntries._fields, *Service._fields, *Queue._fields, *Deadline._fields)
_SERVICE, _QUEUE, _DEADLINE = (USER_ENTRIES.index(part._fields[0]) for part in (Service, Queue, Deadline))


def compact_box(users: int, more_entries: Sequence[str] = ()) -> Box:
    """The bounds of the compact observation. A radio may append entries, none of which is negative."""
    never_negative = {"has_data", "antennas", "packets", "urgency", "next_frame", *more_entries}
    return flat_box([*Summary._fields, *users * USER_ENTRIES, *more_entries], never_negative)


class UserRanking(NamedTuple):
    """The compact interface of N episodes, with K users each."""

    observation: NDArray[np.float32]  # (N, entries)
    actions: NDArray[np.float64]  # as they were given
    users: NDArray[np.int64]  # (N, K): the user at each rank
    scores: NDArray[np.float64]  # (N, K): what each user is ranked by


def empty_ranking(size: int, users: int, box: Box, action_length: int) -> UserRanking:
    return UserRanking(
        observation=np.zeros((size, *box.shape), np.float32),
        actions=np.zeros((size, action_length)),
        users=np.zeros((size, users), np.int64),
        scores=np.zeros((size, users)),
    )


class FullObservation(NamedTuple):
    """The part of the full interface's observation that is read."""

    users: NDArray[np.float32]  # (N, K, columns)
    progress: NDArray[np.float32]  # (N, 1)
    tx_antennas: int


@entry_point
def observe_compactly(
    traffic: Traffic, obs: FullObservation, ranking: UserRanking, start: int, stop: int
) -> None:
    """Rank the users for the coming slot, and describe them in that order."""
    tx_antennas = obs.tx_antennas
    for episode in range(start, stop):
        rows, observation = obs.users[episode], ranking.observation[episode]
        for k in range(len(rows)):
            ranking.scores[episode, k] = _score(traffic, read_user(rows[k], tx_antennas))
            insert_ranked(ranking.users[episode], k, k, ranking.scores[episode])

        for entry in range(len(observation)):
            observation[entry] = 0.0
        summary = _summary(traffic, rows, tx_antennas, obs.progress[episode, 0])
        write_entries(summary, observation, 0)
        for rank, k in enumerate(ranking.users[episode]):
            entries = observation[len(summary) + rank * len(USER_ENTRIES) :]
            _describe_user(traffic, read_user(rows[k], tx_antennas), summary, entries)


@inlined
def _score(traffic: Traffic, user: Columns[float]) -> float:
    """A user's sort key: the freshest estimate or shortest job leads; a near deadline shortens a job."""
    if not traffic.bits:
        return -_staleness(user)
    if not user.has_data:
        return _IDLE_SCORE + user.since_arrival
    return -_slots_needed(user) * (user.first_slack if traffic.deadline else 1.0)


@inlined
def _slots_needed(user: Columns[float]) -> float:
    """The slots that a user's head-of-line packet needs if the user is served alone."""
    return user.first_bits / (user.rate_alone + LEAST_RATE)


@inlined
def _log_interference(user: Columns[float], trust: float) -> float:
    """The log of a user's noise plus interference, if half of the power goes to others."""
    return math.log(1.0 + (1.0 - trust) * user.path_gain / 2.0)


@inlined
def _staleness(user: Columns[float]) -> float:
    return _log_interference(user, user.trust) - _log_interference(user, user.sounded_trust)


@compiled
def _summary(traffic: Traffic, rows: NDArray, tx_antennas: int, progress: float) -> Summary:
    rate = throughput = smoothed = busy = slots_needed = packets = 0.0
    for k in range(len(rows)):
        user = read_user(rows[k], tx_antennas)
        rate += math.log(user.rate_alone + LEAST_RATE)
        if traffic.bits:
            busy, packets = busy + user.has_data, packets + user.packets
            slots_needed += user.backlog / (user.rate_alone + LEAST_RATE)
        else:
            throughput += math.log(user.throughput + LEAST_RATE)
            smoothed += math.log(user.smoothed_throughput + LEAST_RATE)
    return Summary(
        progress=2.0 * progress - 1.0,
        mean_rate_alone=1.5 * rate / len(rows) - 3.0,
        mean_throughput=throughput / len(rows),
        mean_smoothed_throughput=smoothed / len(rows),
        busy_users=4.0 * busy / len(rows) - 1.5 if traffic.bits else 0.0,
        all_slots_needed=math.log(1.0 + slots_needed) - 2.5 if traffic.bits else 0.0,
        all_packets=math.log(1.0 + packets) - 1.5 if traffic.bits else 0.0,
    )


@inlined
def _describe_user(traffic: Traffic, user: Columns[float], summary: Summary, entries: NDArray) -> None:
    """Write the parts that apply to this user. The others stay 0."""
    if not user.has_data:
        if traffic.deadline:
            write_entries(Deadline(0.0, 0.0, 2.0 * user.since_arrival / traffic.spacing), entries, _DEADLINE)
        return
    sounding_gain = _log_interference(user, user.next_trust) - _log_interference(user, user.sounded_trust)
    link = LinkEntries(
        has_data=1.0,
        rate_alone=1.5 * math.log(user.rate_alone + LEAST_RATE) - 3.0,
        antennas=math.log2(user.antennas),
        path_gain=math.log(1.0 + user.path_gain) / 2.0 - 2.0,
        staleness=_staleness(user) - 0.5,
        sounding_gain=sounding_gain - 0.7,
        link_offset=user.link_offset / 2.0 - 0.5,
    )
    write_entries(link, entries, 0)
    if traffic.bits:
        queue = Queue(
            slots_needed=math.log(_slots_needed(user) + 0.3) - 0.7,
            packets=math.log(user.packets),
            wait=math.log(1.0 + user.first_wait) - 1.5,
        )
        write_entries(queue, entries, _QUEUE)
    else:
        smoothed = math.log(user.smoothed_throughput + LEAST_RATE)
        service = Service(
            throughput=2.0 * (math.log(user.throughput + LEAST_RATE) - summary.mean_throughput),
            smoothed_throughput=smoothed - summary.mean_smoothed_throughput,
        )
        write_entries(service, entries, _SERVICE)
    if traffic.deadline:
        deadline = Deadline(
            slack=1.5 * math.log(user.first_slack) - 3.5,
            urgency=2.0 * min(_slots_needed(user) / user.first_slack, 1.5),
            next_frame=0.0,
        )
        write_entries(deadline, entries, _DEADLINE)
