"""Which of a user's bits are queued, and which HARQ process carries each of the others.

A user's bits are numbered in the order of their arrival, and those not yet acknowledged form a few runs, the
segments. Packets are drawn again from their numbers when they are needed, so a long queue takes no memory.
Functions take the segments that are in use, unless they may add one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.delays import count_delay
from mumimo_env.cell.nr.state import QUEUED
from mumimo_env.cell.state import Traffic
from mumimo_env.cell.traffic import draw_packet
from mumimo_env.kernel.jit import Record, compiled, inlined


class Packets(NamedTuple):
    """What one user's packets are drawn from."""

    traffic: Traffic
    key: np.uint64
    k: int


@inlined
def open_segment(user: Record, segment: Record) -> None:
    """Make the first segment, that of an empty queue."""
    segment.start = segment.stop = segment.packet_start = 0.0
    segment.process = QUEUED
    segment.decoded = False
    segment.packet = 0
    segment.last_packet = -1
    segment.packet_time, segment.packet_stop = user.first_time, user.first_bits


@compiled
def move_start(packets: Packets, segment: Record, position: float) -> None:
    """Leave out the segment's bits before this position."""
    segment.start = position
    while packets.traffic.bits and segment.packet_stop <= position:
        segment.packet += 1
        segment.packet_time, bits = draw_packet(
            packets.traffic, packets.key, packets.k, segment.packet, segment.packet_time
        )
        segment.packet_start = segment.packet_stop
        segment.packet_stop = segment.packet_stop + bits


@inlined
def fill_tb(packets: Packets, link: Record, segments: NDArray, process: int, tb_bits: float) -> float:
    """Put the oldest queued bits into a process's transport block, and return how many."""
    bits = 0.0
    place = 0
    while place < link.segments and bits < tb_bits:
        segment = segments[place]
        stop = min(segment.stop, segment.start + (tb_bits - bits))
        if segment.process == QUEUED and stop > segment.start:
            # The last segment always stays behind, to take in what arrives.
            if stop < segment.stop or place + 1 == link.segments:
                if link.segments == len(segments):
                    break
                _split(packets, link, segments, place, stop)
                tb_bits = 0.0
            segment.process = process
            bits += segment.stop - segment.start
        place += 1
    return bits


@inlined
def _split(packets: Packets, link: Record, segments: NDArray, place: int, position: float) -> None:
    for later in range(link.segments, place, -1):
        segments[later] = segments[later - 1]
    link.segments += 1
    first = segments[place]
    rest = segments[place + 1]
    move_start(packets, rest, position)
    first.stop = position
    first.last_packet = rest.packet if rest.packet_start < position else rest.packet - 1


@compiled
def tidy(link: Record, segments: NDArray) -> None:
    """Drop the segments that are empty, and join queued neighbours."""
    kept = 0
    for place in range(link.segments):
        segment = segments[place]
        if segment.stop <= segment.start and place + 1 < link.segments:
            continue
        previous = segments[max(kept - 1, 0)]
        if (
            kept
            and previous.process == QUEUED
            and segment.process == QUEUED
            and previous.stop == segment.start
        ):
            previous.stop, previous.last_packet = segment.stop, segment.last_packet
        else:
            if kept != place:
                segments[kept] = segment
            kept += 1
    link.segments = kept


@compiled
def count(segments: NDArray, with_decoded: bool) -> tuple[float, int]:
    """The bits of the segments, and the number of packets that have any of them."""
    bits = 0.0
    packets = 0
    last_packet = -1
    for segment in segments:
        if segment.stop > segment.start and (with_decoded or not segment.decoded):
            bits += segment.stop - segment.start
            packets += segment.last_packet - max(segment.packet - 1, last_packet)
            last_packet = segment.last_packet
    return bits, packets


@inlined
def bits_before(segments: NDArray, position: float, with_decoded: bool) -> float:
    bits = 0.0
    for segment in segments:
        if with_decoded or not segment.decoded:
            bits += max(min(segment.stop, position) - segment.start, 0.0)
    return bits


@compiled
def count_delays(
    packets: Packets, segments: NDArray, place: int, slot: int, delays: NDArray, finish_slots: NDArray
) -> int:
    """Mark a segment as decoded in this slot, and count the delays of the packets that it ends.

    The slot is also noted for each in the user's `finish_slots`, unless those are empty.
    """
    segment = segments[place]
    time = segments[place].packet_time
    finished = 0
    segment.decoded = True
    for packet in range(segment.packet, segment.last_packet + 1):
        is_finished = True
        for other in segments:
            holds_some = other.packet <= packet <= other.last_packet and other.stop > other.start
            is_finished = is_finished and (other.decoded or not holds_some)
        if is_finished:
            count_delay(packets.traffic, delays, time, slot)
            if len(finish_slots):
                finish_slots[packet] = slot
            finished += 1
        if packet < segment.last_packet:
            time, _ = draw_packet(packets.traffic, packets.key, packets.k, packet + 1, time)
    return finished
