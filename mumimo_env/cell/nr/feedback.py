"""What the base station knows of its users' queues: it learns the outcome of each block five slots late."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.accounting import count_slot
from mumimo_env.cell.link import EFFICIENCIES, adapted_offset
from mumimo_env.cell.nr.segments import bits_before, count, tidy
from mumimo_env.cell.nr.state import FAILED, FEEDBACK_SLOTS, FREE, IN_FLIGHT, QUEUED, Harq
from mumimo_env.cell.state import Rules
from mumimo_env.kernel.jit import Record, compiled, inlined

_MOST_TRIES = 4
_PAUSES = (0, 5, 10, 20, 40)  # in slots, after the first, second and later undecodable block in a row


@compiled
def receive_feedback(rules: Rules, slot: int, users: NDArray, links: NDArray, harq: Harq) -> None:
    """Bring the acknowledged queues, and each user's demand, up to the start of this slot."""
    for k, user in enumerate(users):
        link, known, blocks, segments = links[k], harq.acknowledged[k], harq.blocks[k], harq.segments[k]
        known.delivered_bits = 0.0
        for number, block in enumerate(blocks):
            if block.state == IN_FLIGHT and slot >= block.last_slot + FEEDBACK_SLOTS:
                _learn_outcome(slot, known, link, block)
                _release(link, block, number, segments)
        if slot:
            count_slot(rules, known, slot - 1)

        in_use = segments[: link.segments]
        in_use[-1].stop = user.total_arrived_bits if rules.traffic.bits else math.inf
        in_use[-1].last_packet = user.arrived - 1
        known.arrived, known.last_arrival, known.sounded_slot = (
            user.arrived,
            user.last_arrival,
            user.sounded_slot,
        )
        if rules.traffic.bits:
            known.queued_bits, packets = count(in_use, True)
            known.departed, known.first_time = known.arrived - packets, in_use[0].packet_time
            known.first_bits = bits_before(in_use, in_use[0].packet_stop, True)
        _set_demand(link, blocks, in_use)


@inlined
def _learn_outcome(slot: int, known: Record, link: Record, block: Record) -> None:
    """Move the offset on first tries, but not further where the table has no entry to move to."""
    is_lowest, is_highest = block.entry == 0, block.entry == len(EFFICIENCIES) - 1
    if block.tries == 1:
        winds_down = block.decoded and is_highest and known.offset_db <= 0.0
        winds_up = not block.decoded and is_lowest and known.offset_db >= 0.0
        if not (winds_down or winds_up):
            known.offset_db = adapted_offset(known.offset_db, not block.decoded)
    if block.decoded:
        known.delivered_bits += block.sent_bits
        link.undecodable_blocks = 0
    elif is_lowest or block.tries == _MOST_TRIES:  # its estimate is evidently wrong
        link.paused_until = slot + _PAUSES[min(link.undecodable_blocks, len(_PAUSES) - 1)]
        link.undecodable_blocks += 1


@inlined
def _release(link: Record, block: Record, number: int, segments: NDArray) -> None:
    """Forget a decoded block's bits, and queue those of one that has had its last try."""
    if not block.decoded and block.tries < _MOST_TRIES:
        block.state = FAILED
        return
    block.state = FREE
    for segment in segments[: link.segments]:
        if segment.block == number:
            segment.block = QUEUED
            if block.decoded:
                segment.stop = segment.start
    tidy(link, segments)


@inlined
def _set_demand(link: Record, blocks: NDArray, segments: NDArray) -> None:
    link.next_block, link.demand_bits, link.failed_bits, link.unconfirmed_bits = -1, 0.0, 0.0, 0.0
    for segment in segments:
        if segment.block == QUEUED:
            link.demand_bits += segment.stop - segment.start
    for number, block in enumerate(blocks):
        bits = 0.0
        for segment in segments:
            if segment.block == number:
                bits += segment.stop - segment.start
        if block.state == IN_FLIGHT:
            link.unconfirmed_bits += bits
        elif not bits:  # its frames have expired
            block.state = FREE
        elif link.next_block < 0 or block.first_slot < blocks[link.next_block].first_slot:
            link.next_block = number
        if block.state == FAILED:
            link.failed_bits += bits
    if link.next_block >= 0:
        link.demand_bits = blocks[link.next_block].bits / 2.0
