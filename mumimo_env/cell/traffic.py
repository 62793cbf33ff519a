"""The stage "arrive": packets join their queues. A packet is a file or an XR frame.

Each packet is drawn from its own number, once when it arrives and again when it reaches the front.
A queue is therefore two counters, and takes no more memory when it is overloaded.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.settings import CellSettings
from mumimo_env.cell.state import FRAME_PHASES, PACKETS, Cell, Traffic
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.random import stream, truncated_normal, uniform

_JITTER_MS, _MOST_JITTER_MS = 2.0, 4.0
_SIZE_SPREAD, _MOST_SIZE_SPREAD = 0.105, 0.5
_EFFORT_PER_PACKET = 50


def traffic_of(settings: CellSettings) -> Traffic:
    bits, spacing, deadline = settings.packet_bits, settings.packet_spacing, settings.deadline_slots
    if settings.traffic == "xr":
        return Traffic(bits, spacing, _JITTER_MS / settings.slot_ms, deadline, settings.slots - deadline)
    last_slot = settings.slots - 1 if settings.traffic == "files" else -1
    return Traffic(bits, spacing, 0.0, 0, last_slot)


@compiled
def draw_packet(
    traffic: Traffic, key: np.uint64, k: int, number: int, previous_time: float
) -> tuple[float, float]:
    """The time and the bits of user k's packet. It can be sent from the slot that its time rounds down to."""
    rng = stream(key, PACKETS, k, number)
    if not traffic.deadline:
        _, share = uniform(rng, 0.0, 1.0)
        return previous_time - traffic.spacing * math.log(1.0 - share), traffic.bits
    _, phase = uniform(stream(key, FRAME_PHASES, k, 0), 0.0, 1.0)
    rng, delay = truncated_normal(rng, _MOST_JITTER_MS / _JITTER_MS)
    rng, excess = truncated_normal(rng, _MOST_SIZE_SPREAD / _SIZE_SPREAD)
    time = (number + phase) * traffic.spacing + delay * traffic.jitter
    return max(time, 0.0), traffic.bits * (1.0 + _SIZE_SPREAD * excess)


@inlined
def open_queue(traffic: Traffic, key: np.uint64, k: int, user: Record, effort: NDArray) -> int:
    """Begin with an empty queue, and return how many packets will arrive in the episode."""
    user.departed = user.arrived = user.last_arrival = count = 0
    user.first_time = user.next_time = user.queued_bits = user.total_arrived_bits = 0.0
    if traffic.bits:
        time, bits = draw_packet(traffic, key, k, count, 0.0)
        user.first_time = user.next_time = time
        user.first_bits = user.next_bits = bits
        while time < traffic.last_slot + 1:
            spend(effort, _EFFORT_PER_PACKET)
            count += 1
            time, _ = draw_packet(traffic, key, k, count, time)
    return count


@inlined
def arrive(traffic: Traffic, cell: Cell) -> None:
    """Queue the packets that have arrived by the start of the coming slot."""
    key, slot = cell.episode.key, cell.episode.slot
    for k, user in enumerate(cell.users):
        while user.next_time < min(slot, traffic.last_slot) + 1:
            user.arrived += 1
            user.last_arrival = slot
            user.arrived_bits += user.next_bits
            user.queued_bits += user.next_bits
            user.total_arrived_bits += user.next_bits
            user.next_time, user.next_bits = draw_packet(traffic, key, k, user.arrived, user.next_time)
