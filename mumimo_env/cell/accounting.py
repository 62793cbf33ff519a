"""Per-slot accounting for every radio: the users' totals, the reward and the episode's score."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.settings import LEAST_MBPS
from mumimo_env.cell.state import Cell, Params
from mumimo_env.cell.traffic import open_queue
from mumimo_env.kernel.jit import Record, inlined

_MOST_EPISODES_TO_COME = 20


@inlined
def begin_episode(params: Params, cell: Cell, effort: NDArray) -> None:
    """Set every count to zero, in slot -1."""
    episode = cell.episode
    episode.slot = -1
    episode.packets = 0
    episode.on_time = 0
    episode.olla_rises = episode.olla_falls = 0.0
    episode.invalid_action = False
    episode.value = episode.short_term_value = episode.reward = episode.credit = 0.0
    for delay in range(len(cell.delays)):
        cell.delays[delay] = 0
    for k, user in enumerate(cell.users):
        user.olla_db = user.total_bits = user.smoothed_bits = user.short_term_bits = 0.0
        user.busy_slots = user.olla_rises = user.olla_falls = 0.0
        user.gap = user.longest_gap = user.on_time = user.transmissions = user.nacks = 0
        user.packets = open_queue(params.traffic, episode.key, k, user, effort)
        episode.packets += user.packets


@inlined
def begin_slot(cell: Cell) -> None:
    """Clear each user's results of the last slot."""
    for user in cell.users:
        user.waiting = user.arrived - user.departed
        user.finished = 0
        user.served = user.retransmitted = user.failed = user.sounded = False
        user.arrived_bits = user.delivered_bits = user.dropped_bits = 0.0


@inlined
def count_slot(params: Params, user: Record, slot: int) -> None:
    """Add what was delivered to one user in this slot to its totals."""
    bits = user.delivered_bits
    user.total_bits += bits
    user.smoothed_bits = _smoothed(user.smoothed_bits, bits, params.smoothing)
    is_busy = user.waiting > 0 or not params.traffic.bits
    user.busy_slots += is_busy
    user.gap = user.gap + 1 if is_busy and not bits else 0
    user.longest_gap = max(user.longest_gap, user.gap)
    if params.traffic.bits:
        user.on_time += user.finished
        return
    user.arrived_bits = bits
    user.short_term_bits = _smoothed(user.short_term_bits, bits, params.short_term_smoothing)
    if bits:  # a full buffer has waited since it last moved
        user.first_time = slot + 1


@inlined
def _smoothed(before: float, bits: float, kept: float) -> float:
    return kept * before + (1.0 - kept) * bits


@inlined
def give_reward(params: Params, cell: Cell) -> None:
    """Set the slot's reward and update the score. Call it once every user's slot is counted."""
    if not params.traffic.bits:
        _reward_throughput(params, cell.episode, cell.users)
    elif params.traffic.deadline:
        _reward_frames_on_time(params, cell.episode, cell.users)
    else:
        _reward_short_delays(params, cell.episode, cell.users)


@inlined
def _reward_throughput(params: Params, episode: Record, users: NDArray) -> None:
    """Earn this slot's part of the mean, over the slots after the warm-up, of the users' geometric mean."""
    least_bits = 1000.0 * params.slot_ms * LEAST_MBPS
    scale = 1.0 / (least_bits * _filled(params.smoothing, episode.slot))
    short_term_scale = 1.0 / (least_bits * _filled(params.short_term_smoothing, episode.slot))
    logs = short_term_logs = 0.0
    for user in users:
        logs += math.log1p(scale * user.smoothed_bits)
        short_term_logs += math.log1p(short_term_scale * user.short_term_bits)
    per_slot = LEAST_MBPS / (params.slots - params.warm_up_slots)
    part = per_slot * math.expm1(logs / len(users))
    episode.reward = 0.0
    if episode.slot >= params.warm_up_slots:
        episode.reward = part
        episode.value += part
        episode.short_term_value += per_slot * math.expm1(short_term_logs / len(users))
    if params.credits_early:
        _credit_early(params, episode, part)


@inlined
def _filled(kept: float, slot: int) -> float:
    """The share of a moving average that is filled after this slot. Dividing by it takes out the start."""
    return 1.0 - kept ** (slot + 1)


@inlined
def _credit_early(params: Params, episode: Record, part: float) -> None:
    """Pay now about what the smoothed throughputs would earn as they fade. The sum of the rewards is kept."""
    kept = params.smoothing
    first = max(params.warm_up_slots, episode.slot + 1)  # the next slot that is scored
    fading = (kept ** (first - episode.slot) - kept ** (params.slots - episode.slot)) / (1.0 - kept)
    credit = part * fading * _filled(kept, episode.slot) / _filled(kept, first)
    episode.reward += credit - episode.credit
    episode.credit = credit


@inlined
def _reward_frames_on_time(params: Params, episode: Record, users: NDArray) -> None:
    if not episode.packets:  # then none was late, and the last slot earns the whole score
        episode.value = episode.reward = 1.0 if episode.slot + 1 == params.slots else 0.0
        return
    finished = 0
    for user in users:
        finished += user.finished
    episode.on_time += finished
    episode.reward = finished / episode.packets
    episode.value = episode.on_time / episode.packets  # a sum of rewards could round to more or less than 1


@inlined
def _reward_short_delays(params: Params, episode: Record, users: NDArray) -> None:
    """Charge each waiting file this slot. At the end, charge each unfinished one the time still to come."""
    slots = 0.0
    for user in users:
        slots += user.waiting
        if episode.slot + 1 == params.slots and user.arrived > user.departed:
            slots += (user.arrived - user.departed) * _slots_to_come(params, user)
    if episode.packets:
        episode.reward = -params.slot_ms * slots / episode.packets
        episode.value -= episode.reward


@inlined
def _slots_to_come(params: Params, user: Record) -> float:
    """An unfinished file's charge: one more episode, and the time to empty its queue at the user's pace.

    That time levels off, so that a user in outage does not make the score infinite.
    """
    pace = user.total_bits / user.busy_slots
    longest = _MOST_EPISODES_TO_COME * params.slots
    return params.slots + 1.0 / (pace / user.queued_bits + 1.0 / longest)


@inlined
def record_history(params: Params, cell: Cell) -> None:
    """Keep what a picture shows of the slot."""
    has_packets = params.traffic.bits > 0.0
    marks = cell.history[cell.episode.slot % len(cell.history)]
    for k, user in enumerate(cell.users):
        mark = marks[k]
        mark.busy = user.waiting > 0 or not has_packets
        mark.late = user.dropped_bits > 0.0
        mark.served, mark.failed, mark.sounded = user.served, user.failed, user.sounded
        mark.retransmitted = user.retransmitted
        mark.bits = user.queued_bits if has_packets else user.smoothed_bits
