"""HARQ feedback: each ACK or NACK comes some slots late, moves the OLLA offset, and frees or keeps a TB."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.accounting import count_slot
from mumimo_env.cell.link import olla_update
from mumimo_env.cell.nr.state import FREE, IN_FLIGHT, NACKED, QUEUED, Harq, RadioParams
from mumimo_env.cell.nr.transmit.segments import bits_before, count, tidy
from mumimo_env.cell.state import Params
from mumimo_env.kernel.jit import Record, compiled, inlined

_MAX_TRANSMISSIONS = 4
_PAUSES = (0, 5, 10, 20, 40)  # in slots, after the first, second and later hopeless NACK in a row


@compiled
def receive_feedback(
    params: Params, radio_params: RadioParams, episode: Record, users: NDArray, links: NDArray, harq: Harq
) -> None:
    """Bring the acknowledged queues, and each user's demand, up to the start of this slot."""
    slot = episode.slot
    for k, user in enumerate(users):
        link = links[k]
        known = harq.known_users[k]
        processes = harq.processes[k]
        segments = harq.segments[k]
        known.delivered_bits = 0.0
        while True:
            number = _oldest_due(processes, slot)
            if number < 0:
                break
            process = processes[number]
            if process.transmissions == 1:
                olla_update(radio_params.olla, episode, harq.known_users, k, process.mcs, not process.crc_ok)
            _receive_ack_or_nack(slot, known, link, process)
            _release(link, process, number, segments)
        if slot:
            count_slot(params, known, slot - 1)

        in_use = segments[: link.segments]
        in_use[-1].stop = user.total_arrived_bits if params.traffic.bits else math.inf
        in_use[-1].last_packet = user.arrived - 1
        known.arrived = user.arrived
        known.last_arrival = user.last_arrival
        known.sounded_slot = user.sounded_slot
        if params.traffic.bits:
            known.queued_bits, packets = count(in_use, True)
            known.departed = known.arrived - packets
            known.first_time = in_use[0].packet_time
            known.first_bits = bits_before(in_use, in_use[0].packet_stop, True)
        _set_demand(link, processes, in_use)


@inlined
def _oldest_due(processes: NDArray, slot: int) -> int:
    """The process of the earliest transmission whose ACK or NACK has come and is not yet taken in, or -1."""
    oldest = -1
    for number, process in enumerate(processes):
        is_due = process.state == IN_FLIGHT and slot >= process.feedback_slot
        if is_due and (oldest < 0 or process.last_slot < processes[oldest].last_slot):
            oldest = number
    return oldest


@inlined
def _receive_ack_or_nack(slot: int, known: Record, link: Record, process: Record) -> None:
    if process.transmissions == 1:
        link.new_acks += process.crc_ok
        link.new_nacks += not process.crc_ok
        link.newest_mcs = process.mcs
    if process.crc_ok:
        known.delivered_bits += process.sent_bits
        link.hopeless_nacks = 0
    elif process.mcs == 0 or process.transmissions == _MAX_TRANSMISSIONS:  # its estimate is evidently wrong
        link.paused_until = slot + _PAUSES[min(link.hopeless_nacks, len(_PAUSES) - 1)]
        link.hopeless_nacks += 1


@inlined
def _release(link: Record, process: Record, number: int, segments: NDArray) -> None:
    """Free a process after an ACK, or after its last transmission, when its bits return to the queue."""
    if not process.crc_ok and process.transmissions < _MAX_TRANSMISSIONS:
        process.state = NACKED
        return
    process.state = FREE
    for segment in segments[: link.segments]:
        if segment.process == number:
            segment.process = QUEUED
            if process.crc_ok:
                segment.stop = segment.start
    tidy(link, segments)


@inlined
def _set_demand(link: Record, processes: NDArray, segments: NDArray) -> None:
    """Find the process to retransmit, and the TB size that the user asks for."""
    link.next_retx = -1
    link.demand_bits = 0.0
    link.nacked_bits = 0.0
    link.unconfirmed_bits = 0.0
    for segment in segments:
        if segment.process == QUEUED:
            link.demand_bits += segment.stop - segment.start
    has_free_process = False
    for number, process in enumerate(processes):
        if process.state == FREE:
            has_free_process = True
            continue
        bits = 0.0
        for segment in segments:
            if segment.process == number:
                bits += segment.stop - segment.start
        if process.state == IN_FLIGHT:
            link.unconfirmed_bits += bits
        elif not bits:  # its frames have expired
            process.state = FREE
            has_free_process = True
        elif link.next_retx < 0 or process.first_slot < processes[link.next_retx].first_slot:
            link.next_retx = number
        if process.state == NACKED:
            link.nacked_bits += bits
    if link.next_retx >= 0:
        link.demand_bits = processes[link.next_retx].bits / 2.0  # the MI that it lacks is seldom more
    elif not has_free_process:
        link.demand_bits = 0.0
