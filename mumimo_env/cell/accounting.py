"""Per-slot accounting for every radio: the users' totals, the reward and the episode's score."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.state import Cell, Rules
from mumimo_env.cell.traffic import open_queue
from mumimo_env.kernel.jit import Record, inlined


@inlined
def begin_episode(rules: Rules, cell: Cell, effort: NDArray) -> None:
    """Set every count to zero, in slot -1."""
    episode = cell.episode
    episode.slot = -1
    episode.packets = 0
    episode.on_time = 0
    episode.invalid_action = False
    episode.value = episode.short_term_value = episode.reward = 0.0
    for delay in range(len(cell.delays)):
        cell.delays[delay] = 0
    for k, user in enumerate(cell.users):
        user.olla_db = user.total_bits = user.smoothed_bits = user.short_term_bits = 0.0
        user.busy_slots = 0.0
        user.gap = user.longest_gap = user.on_time = user.transmissions = user.nacks = 0
        user.packets = open_queue(rules.traffic, episode.key, k, user, effort)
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
def count_slot(rules: Rules, user: Record, slot: int) -> None:
    """Add what was delivered to one user in this slot to its totals."""
    bits = user.delivered_bits
    user.total_bits += bits
    user.smoothed_bits = _smoothed(user.smoothed_bits, bits, rules.smoothing)
    is_busy = user.waiting > 0 or not rules.traffic.bits
    user.busy_slots += is_busy
    user.gap = user.gap + 1 if is_busy and not bits else 0
    user.longest_gap = max(user.longest_gap, user.gap)
    if rules.traffic.bits:
        user.on_time += user.finished
        return
    user.arrived_bits = bits
    user.short_term_bits = _smoothed(user.short_term_bits, bits, rules.short_term_smoothing)
    if bits:  # a full buffer has waited since it last moved
        user.first_time = slot + 1


@inlined
def _smoothed(before: float, bits: float, kept: float) -> float:
    return kept * before + (1.0 - kept) * bits


@inlined
def give_reward(rules: Rules, cell: Cell) -> None:
    """Set the slot's reward and update the score. Call it once every user's slot is counted."""
    if not rules.traffic.bits:
        _reward_throughput(rules, cell.episode, cell.users)
    elif rules.traffic.deadline:
        _reward_frames_on_time(rules, cell.episode, cell.users)
    else:
        _reward_short_delays(rules, cell.episode, cell.users)


@inlined
def _reward_throughput(rules: Rules, episode: Record, users: NDArray) -> None:
    one_mbps = 1000.0 * rules.slot_ms  # in bits per slot
    logs = short_term_logs = 0.0
    for user in users:
        short_term_logs += math.log1p(user.short_term_bits / one_mbps)
        if rules.rewards_short_term:
            logs += math.log1p(user.smoothed_bits / one_mbps)
        else:
            logs += math.log1p(user.total_bits / (one_mbps * rules.slots))
    episode.short_term_value += math.expm1(short_term_logs / len(users)) / rules.slots
    mean = math.expm1(logs / len(users))
    episode.reward = mean / rules.slots if rules.rewards_short_term else mean - episode.value
    episode.value += episode.reward


@inlined
def _reward_frames_on_time(rules: Rules, episode: Record, users: NDArray) -> None:
    if not episode.packets:  # then none was late, and the last slot earns the whole score
        episode.value = episode.reward = 1.0 if episode.slot + 1 == rules.slots else 0.0
        return
    finished = 0
    for user in users:
        finished += user.finished
    episode.on_time += finished
    episode.reward = finished / episode.packets
    episode.value = episode.on_time / episode.packets  # a sum of rewards could round to more or less than 1


@inlined
def _reward_short_delays(rules: Rules, episode: Record, users: NDArray) -> None:
    waiting = 0
    for user in users:
        waiting += user.waiting
    if episode.packets:
        episode.reward = -rules.slot_ms * waiting / episode.packets
        episode.value -= episode.reward


@inlined
def record_history(rules: Rules, cell: Cell) -> None:
    """Keep what a picture shows of the slot."""
    has_packets = rules.traffic.bits > 0.0
    marks = cell.history[cell.episode.slot % len(cell.history)]
    for k, user in enumerate(cell.users):
        mark = marks[k]
        mark.busy = user.waiting > 0 or not has_packets
        mark.late = user.dropped_bits > 0.0
        mark.served, mark.failed, mark.sounded = user.served, user.failed, user.sounded
        mark.retransmitted = user.retransmitted
        mark.bits = user.queued_bits if has_packets else user.smoothed_bits
