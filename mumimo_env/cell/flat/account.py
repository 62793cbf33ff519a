"""The stage "account": the decoded bits leave their queues in order, and the slot earns its reward."""

from numpy.typing import NDArray

from mumimo_env.cell.accounting import count_slot, give_reward
from mumimo_env.cell.delays import count_delay
from mumimo_env.cell.state import Cell, Params, Traffic
from mumimo_env.cell.traffic import draw_packet, expiry_slot
from mumimo_env.kernel.jit import inlined


@inlined
def account(params: Params, cell: Cell, links: NDArray) -> None:
    for k, user in enumerate(cell.users):
        bits = params.bits_per_rate * links[k].decoded_rate
        links[k].sent_bits = params.bits_per_rate * links[k].sent_rate
        if params.traffic.bits:
            links[k].sent_bits = min(links[k].sent_bits, user.queued_bits)
            _drain(params.traffic, cell, k, bits)
        else:
            user.delivered_bits = bits
        count_slot(params, user, cell.episode.slot)
    give_reward(params, cell)


@inlined
def _drain(traffic: Traffic, cell: Cell, k: int, bits: float) -> None:
    """Deliver up to this many bits to user k, then drop the frames whose time is up."""
    user = cell.users[k]
    key = cell.episode.key
    slot = cell.episode.slot
    while user.departed < user.arrived:
        sent = min(bits, user.first_bits)
        bits -= sent
        user.first_bits -= sent
        user.queued_bits -= sent
        user.delivered_bits += sent
        if user.first_bits == 0.0:
            count_delay(traffic, cell.delays, user.first_time, slot)
            if cell.finish_slots.size:
                cell.finish_slots[k, user.departed] = slot
            user.finished += 1
        elif traffic.deadline and slot + 1 == expiry_slot(traffic, user.first_time):
            user.dropped_bits += user.first_bits
            user.queued_bits -= user.first_bits
        else:
            user.queued_bits = max(user.queued_bits, user.first_bits)  # whatever rounding has done to it
            return
        user.departed += 1
        user.first_time, user.first_bits = draw_packet(traffic, key, k, user.departed, user.first_time)
    user.queued_bits = 0.0
