"""The stage "account": each served user's block is filled and decoded or not, and the slot earns its reward.

This is what really happens. The base station learns of it only through `feedback.py`.
"""

from numpy.typing import NDArray

from mumimo_env.cell.accounting import count_slot, give_reward
from mumimo_env.cell.nr.segments import (
    Packets,
    bits_before,
    count,
    count_delays,
    fill_block,
    move_start,
    tidy,
)
from mumimo_env.cell.nr.state import FREE, IN_FLIGHT, QUEUED, Harq
from mumimo_env.cell.state import Cell, Rules
from mumimo_env.kernel.jit import Record, compiled, inlined


@compiled
def account(rules: Rules, cell: Cell, links: NDArray, harq: Harq) -> None:
    slot = cell.episode.slot
    for k, user in enumerate(cell.users):
        link, segments, packets = links[k], harq.segments[k], Packets(rules.traffic, cell.episode.key, k)
        link.expected_rate = link.room_bits / rules.bits_per_rate
        link.mutual_information = link.information_bits / rules.bits_per_rate
        if link.room_bits:
            _send(packets, slot, user, link, harq.blocks[k], segments, cell.delays)
        if rules.traffic.deadline:
            _drop_late_frames(packets, slot, user, link, segments)
        in_use = segments[: link.segments]
        link.in_flight_bits = 0.0
        for segment in in_use:
            if segment.block != QUEUED and not segment.decoded:
                link.in_flight_bits += segment.stop - segment.start
        if rules.traffic.bits:
            user.queued_bits, unfinished = count(in_use, False)
            user.departed = user.arrived - unfinished
            if slot + 1 == rules.slots:  # each file that is still waiting gets its delay so far
                for place, segment in enumerate(in_use):
                    if not segment.decoded and segment.stop > segment.start:
                        count_delays(packets, in_use, place, slot, cell.delays)
        count_slot(rules, user, slot)
    give_reward(rules, cell)


@inlined
def credit_early(rules: Rules, episode: Record) -> None:
    """Pay now what the smoothed throughputs would earn as they fade. The sum of the rewards is kept."""
    slots_left, kept = rules.slots - 1 - episode.slot, rules.smoothing
    credit = episode.reward * kept * (1.0 - kept**slots_left) / (1.0 - kept)
    episode.reward += credit - (episode.credit if episode.slot else 0.0)
    episode.credit = credit


@inlined
def _send(
    packets: Packets,
    slot: int,
    user: Record,
    link: Record,
    blocks: NDArray,
    segments: NDArray,
    delays: NDArray,
) -> None:
    """The user's oldest failed block, or else a new one."""
    number, user.retransmitted = link.next_block, link.next_block >= 0
    if not user.retransmitted:
        number = 0
        while blocks[number].state != FREE:
            number += 1
        new = blocks[number]
        new.bits = fill_block(packets, link, segments, number, link.room_bits)
        new.information_bits, new.tries, new.entry, new.first_slot = 0.0, 0, link.entry, slot
    block = blocks[number]
    block.state, block.tries, block.last_slot = IN_FLIGHT, block.tries + 1, slot
    block.information_bits += link.information_bits
    block.decoded, block.sent_bits = block.information_bits >= block.bits, 0.0

    in_use = segments[: link.segments]
    for place, segment in enumerate(in_use):
        if segment.block == number:
            block.sent_bits += segment.stop - segment.start
            if block.decoded and packets.traffic.bits:
                user.finished += count_delays(packets, in_use, place, slot, delays)
            segment.decoded = block.decoded
    user.served, user.failed = True, not block.decoded
    user.delivered_bits = block.sent_bits if block.decoded else 0.0
    user.blocks += 1
    user.failures += user.failed
    link.retransmissions += user.retransmitted
    link.first_failures += user.failed and not user.retransmitted


@inlined
def _drop_late_frames(packets: Packets, slot: int, user: Record, link: Record, segments: NDArray) -> None:
    """Their bits go, those in flight too."""
    oldest = segments[0]
    while oldest.stop > oldest.start and slot + 1 - int(oldest.packet_time) >= packets.traffic.deadline:
        stop, in_use = oldest.packet_stop, segments[: link.segments]
        user.dropped_bits += bits_before(in_use, stop, False)
        for segment in in_use:
            if segment.start < stop:
                move_start(packets, segment, stop)
        tidy(link, segments)
