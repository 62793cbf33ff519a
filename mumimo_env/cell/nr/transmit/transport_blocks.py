"""Each served user's transport block (TB) is filled and decoded or not, and the slot earns its reward.

This is what really happens. The base station learns of it only through `feedback.py`.
"""

from numpy.typing import NDArray

from mumimo_env.cell.accounting import count_slot, give_reward
from mumimo_env.cell.nr.state import FREE, IN_FLIGHT, QUEUED, Harq
from mumimo_env.cell.nr.transmit.segments import (
    Packets,
    bits_before,
    count,
    count_delays,
    fill_tb,
    move_start,
    tidy,
)
from mumimo_env.cell.state import Cell, Params
from mumimo_env.cell.traffic import expiry_slot
from mumimo_env.kernel.jit import Record, compiled, inlined


@compiled
def account(params: Params, cell: Cell, links: NDArray, harq: Harq, feedback_slot: int) -> None:
    """Deliver and drop each user's bits of this slot, and give the reward."""
    slot = cell.episode.slot
    for k, user in enumerate(cell.users):
        link = links[k]
        segments = harq.segments[k]
        packets = Packets(params.traffic, cell.episode.key, k)
        link.expected_rate = link.tb_bits / params.bits_per_rate
        link.mutual_information = link.mi_bits / params.bits_per_rate
        if link.tb_bits:
            _send(packets, cell, link, harq.processes[k], segments, feedback_slot)
        if params.traffic.deadline:
            _drop_late_frames(packets, slot, user, link, segments)
        in_use = segments[: link.segments]
        link.in_flight_bits = 0.0
        for segment in in_use:
            if segment.process != QUEUED and not segment.decoded:
                link.in_flight_bits += segment.stop - segment.start
        if params.traffic.bits:
            user.queued_bits, unfinished = count(in_use, False)
            user.departed = user.arrived - unfinished
        count_slot(params, user, slot)
    give_reward(params, cell)


@inlined
def _send(
    packets: Packets, cell: Cell, link: Record, processes: NDArray, segments: NDArray, feedback_slot: int
) -> None:
    """Transmit the user's oldest NACKed TB, or else a new one. It is decoded once its MI reaches its bits."""
    slot = cell.episode.slot
    user = cell.users[packets.k]
    number = link.next_retx
    user.retransmitted = link.next_retx >= 0
    if not user.retransmitted:
        number = 0
        while processes[number].state != FREE:
            number += 1
        new = processes[number]
        new.bits = fill_tb(packets, link, segments, number, link.tb_bits)
        new.mi_bits = 0.0
        new.transmissions = 0
        new.mcs = link.mcs
        new.first_slot = slot
    process = processes[number]
    process.state = IN_FLIGHT
    process.transmissions += 1
    process.last_slot = slot
    process.feedback_slot = feedback_slot
    process.mi_bits += link.mi_bits
    process.crc_ok = process.mi_bits >= process.bits
    process.sent_bits = 0.0

    in_use = segments[: link.segments]
    for place, segment in enumerate(in_use):
        if segment.process == number:
            process.sent_bits += segment.stop - segment.start
            if process.crc_ok and packets.traffic.bits:
                user.finished += count_delays(
                    packets, in_use, place, slot, cell.delays, cell.finish_slots[packets.k]
                )
            segment.decoded = process.crc_ok
    link.sent_bits = process.sent_bits
    user.served = True
    user.failed = not process.crc_ok
    user.delivered_bits = process.sent_bits if process.crc_ok else 0.0
    user.transmissions += 1
    user.nacks += user.failed
    link.retransmissions += user.retransmitted
    link.first_nacks += user.failed and not user.retransmitted


@inlined
def _drop_late_frames(packets: Packets, slot: int, user: Record, link: Record, segments: NDArray) -> None:
    """Drop the bits of the frames whose deadline has passed, those in flight too."""
    oldest = segments[0]
    while oldest.stop > oldest.start and slot + 1 >= expiry_slot(packets.traffic, oldest.packet_time):
        stop = oldest.packet_stop
        in_use = segments[: link.segments]
        user.dropped_bits += bits_before(in_use, stop, False)
        for segment in in_use:
            if segment.start < stop:
                move_start(packets, segment, stop)
        tidy(link, segments)
