"""The stage "arrive": packets join their queues. A packet is a file or an XR frame.

Each packet is drawn from its own number, once when it arrives and again when it reaches the front.
A queue is therefore two counters, and takes no more memory when it is overloaded.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.settings import CellSettings
from mumimo_env.cell.state import FRAME_PHASES, PACKETS, Cell, Params, Traffic
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import Record, compiled, entry_point, inlined
from mumimo_env.kernel.random import stream, truncated_normal, uniform

_JITTER_MS, _MOST_JITTER_MS = 2.0, 4.0
_SIZE_SPREAD, _MOST_SIZE_SPREAD = 0.105, 0.5
_EFFORT_PER_PACKET = 50


def traffic_of(settings: CellSettings) -> Traffic:
    return Traffic(
        bits=settings.packet_bits,
        spacing=settings.packet_spacing,
        jitter=_JITTER_MS / settings.slot_ms,
        deadline=settings.deadline_slots,
        last_slot=settings.arrival_slots - 1 if settings.packet_bits else -1,
        exact_times=settings.has_exact_arrivals,
        deadline_fraction=settings.deadline_fraction,
    )


@inlined
def first_slot(traffic: Traffic, arrival_time: float) -> int:
    """The first slot in which a packet can be sent."""
    return math.ceil(arrival_time) if traffic.exact_times else int(arrival_time)


@inlined
def expiry_slot(traffic: Traffic, arrival_time: float) -> int:
    """The first slot that is too late for an XR frame."""
    return int(arrival_time + traffic.deadline_fraction) + traffic.deadline


@compiled
def draw_packet(
    traffic: Traffic, key: np.uint64, k: int, number: int, previous_time: float
) -> tuple[float, float]:
    """The time and the bits of user k's packet."""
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
def arrive(params: Params, cell: Cell) -> None:
    """Queue the packets that have arrived by the start of the coming slot."""
    traffic = params.traffic
    key = cell.episode.key
    slot = cell.episode.slot
    for k, user in enumerate(cell.users):
        while user.next_time < traffic.last_slot + 1 and first_slot(traffic, user.next_time) <= slot:
            if traffic.exact_times and not (user.waiting or user.arrived_bits):  # it was idle until then
                user.busy_slots += slot - user.next_time
            if traffic.exact_times and not traffic.deadline:
                _charge_first_wait(params, cell, user.next_time)
            user.arrived += 1
            user.last_arrival = slot
            user.arrived_bits += user.next_bits
            user.queued_bits += user.next_bits
            user.total_arrived_bits += user.next_bits
            user.next_time, user.next_bits = draw_packet(traffic, key, k, user.arrived, user.next_time)


@inlined
def _charge_first_wait(params: Params, cell: Cell, arrival_time: float) -> None:
    """Add to the mean delay the time that a file has waited for the coming slot to begin."""
    episode = cell.episode
    wait_ms = params.slot_ms * (episode.slot - arrival_time)
    episode.reward -= wait_ms / episode.packets
    episode.value += wait_ms / episode.packets


@entry_point
def draw_packets(traffic: Traffic, keys: NDArray, times: NDArray, bits: NDArray) -> None:
    """Fill the (N, K, most) arrays with each user's first packets. A time is NaN if it is past the last."""
    for episode, key in enumerate(keys):
        for k in range(times.shape[1]):
            time = 0.0
            for number in range(times.shape[2]):
                time, bits[episode, k, number] = draw_packet(traffic, key, k, number, time)
                times[episode, k, number] = time if time < traffic.last_slot + 1 else math.nan
