"""Packets and their queues. A packet is a file or an XR frame.

Each packet is drawn from its own number, once when it arrives and again when it reaches the front.
A queue is therefore two counters, and takes no more memory when it is overloaded.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.settings import Settings
from mumimo_env.cell.state import PACKETS, PHASES
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.random import stream, truncated_normal, uniform

FRAME_PERIOD_MS = 1000 / 60
_JITTER_MS, _MOST_JITTER_MS = 2.0, 4.0
_SIZE_SPREAD, _MOST_SIZE_SPREAD = 0.105, 0.5
_EXACT_DELAYS, _BINS_PER_NAT = 512, 200  # longer delays share bins that are 0.5% wide
_EFFORT_PER_PACKET = 50


class Traffic(NamedTuple):
    """Times are in slots."""

    bits: float  # of a packet, on average; 0 for a full buffer
    spacing: float  # between one user's packets, on average
    jitter: float
    deadline: int  # 0 for none
    last_slot: int  # in which a packet may arrive


def traffic_of(settings: Settings) -> Traffic:
    if settings.traffic == "xr":
        bits, deadline = 1000 * settings.offered_mbps * FRAME_PERIOD_MS, settings.deadline_slots
        spacing, jitter = FRAME_PERIOD_MS / settings.slot_ms, _JITTER_MS / settings.slot_ms
        return Traffic(bits, spacing, jitter, deadline, settings.slots - deadline)
    if settings.traffic == "files":
        return Traffic(8000 * settings.file_kb, 1 / settings.files_per_slot, 0.0, 0, settings.slots - 1)
    return Traffic(0.0, 0.0, 0.0, 0, -1)


@compiled
def _packet(
    traffic: Traffic, key: np.uint64, owner: int, number: int, previous: float
) -> tuple[float, float]:
    """The time and the bits of a user's packet. It can be sent from the slot that its time rounds down to."""
    chance = stream(key, PACKETS, owner, number)
    if not traffic.deadline:
        return previous - traffic.spacing * math.log(1.0 - uniform(chance, 0.0, 1.0)[1]), traffic.bits
    phase = uniform(stream(key, PHASES, owner, 0), 0.0, 1.0)[1]
    chance, delay = truncated_normal(chance, _MOST_JITTER_MS / _JITTER_MS)
    chance, excess = truncated_normal(chance, _MOST_SIZE_SPREAD / _SIZE_SPREAD)
    time = (number + phase) * traffic.spacing + delay * traffic.jitter
    return max(time, 0.0), traffic.bits * (1.0 + _SIZE_SPREAD * excess)


@inlined
def open_queue(traffic: Traffic, key: np.uint64, owner: int, user: Any, effort: NDArray) -> int:
    """Begin with an empty queue, and return how many packets will arrive in the episode."""
    user.departed = user.arrived = user.last_arrival = count = 0
    user.first_time = user.next_time = user.queued_bits = 0.0
    if traffic.bits:
        user.first_time, user.first_bits = _packet(traffic, key, owner, count, 0.0)
        time, user.next_time, user.next_bits = user.first_time, user.first_time, user.first_bits
        while time < traffic.last_slot + 1:
            spend(effort, _EFFORT_PER_PACKET)
            count += 1
            time = _packet(traffic, key, owner, count, time)[0]
    return count


@inlined
def admit(traffic: Traffic, key: np.uint64, owner: int, user: Any, slot: int) -> None:
    """Queue the packets that have arrived by the start of this slot."""
    while user.next_time < min(slot, traffic.last_slot) + 1:
        user.arrived, user.last_arrival = user.arrived + 1, slot
        user.arrived_bits += user.next_bits
        user.queued_bits += user.next_bits
        user.next_time, user.next_bits = _packet(traffic, key, owner, user.arrived, user.next_time)


@inlined
def drain(
    traffic: Traffic, key: np.uint64, owner: int, user: Any, slot: int, bits: float, delays: NDArray
) -> int:
    """Deliver up to this many bits, then drop the frames whose time is up. Returns the packets finished."""
    finished = 0
    while user.departed < user.arrived:
        sent, delay = min(bits, user.first_bits), slot + 1 - int(user.first_time)
        bits, user.first_bits, user.queued_bits = bits - sent, user.first_bits - sent, user.queued_bits - sent
        user.delivered_bits += sent
        if user.first_bits == 0.0:
            delays[delay_bin(delay)] += 1
            finished += 1
        elif delay == traffic.deadline:
            user.dropped_bits += user.first_bits
            user.queued_bits -= user.first_bits
        else:
            user.queued_bits = max(user.queued_bits, user.first_bits)  # whatever rounding has done to it
            return finished
        user.departed += 1
        user.first_time, user.first_bits = _packet(traffic, key, owner, user.departed, user.first_time)
    user.queued_bits = 0.0
    return finished


@inlined
def count_unfinished(
    traffic: Traffic, key: np.uint64, owner: int, user: Any, slots: int, delays: NDArray
) -> None:
    """At the end, give each file that is still waiting its delay so far."""
    time = user.first_time
    for number in range(user.departed, user.arrived):
        delays[delay_bin(slots - int(time))] += 1
        time = _packet(traffic, key, owner, number + 1, time)[0]


@inlined
def delay_bin(slots: int) -> int:
    if slots <= _EXACT_DELAYS:
        return slots
    return _EXACT_DELAYS + int(_BINS_PER_NAT * math.log(slots / _EXACT_DELAYS) + 0.5)


def delay_of_bin(index: int) -> float:
    """In slots."""
    return (
        index if index <= _EXACT_DELAYS else _EXACT_DELAYS * math.exp((index - _EXACT_DELAYS) / _BINS_PER_NAT)
    )
