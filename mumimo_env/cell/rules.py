"""The rules of a slot. Every environment, single or batched, runs `advance`."""

import math
from typing import Any

from numpy.typing import NDArray

from mumimo_env.cell.expectation import choose_group, expected_rate, share_power
from mumimo_env.cell.fading import draw_fading, update_channel
from mumimo_env.cell.link import send_block, sent_rate
from mumimo_env.cell.observation import observe_estimate, observe_user
from mumimo_env.cell.sounding import choose_sounded, measure
from mumimo_env.cell.state import CHOOSE, DRAW, HOLD, SERVE, Observation, Rules, State
from mumimo_env.cell.traffic import Traffic, admit, count_unfinished, drain, open_queue
from mumimo_env.kernel.beams import fill_beams, mutual_information
from mumimo_env.kernel.groups import group_floors
from mumimo_env.kernel.interrupts import between_episodes
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.sampler import Model
from mumimo_env.kernel.users import Users, prefetch_modes, users_at
from mumimo_env.kernel.workspace import Workspace

WEIGHT_DECADES = 3.0
"""An action `a` gives a user the weight `10^(3 a)`."""
_NEVER = -2  # a slot before any that is played


@entry_point
def advance(
    rules: Rules,
    traffic: Traffic,
    model: Model,
    state: State,
    batch: Users,
    seen: Observation,
    work: Workspace,
    start: int,
    stop: int,
    choose_only: bool,
) -> None:
    """Carry out the orders of the episodes from `start` to `stop`.

    `choose_only` stops once the groups are settled, so that this part of a decision can be timed.
    An episode that Ctrl-C interrupts halfway through a slot counts as ended.
    """
    for index in range(start, stop):
        episode, known = state.episodes[index], users_at(batch, index)
        order = episode.order
        if order == HOLD:
            continue
        if index + 1 < stop:
            prefetch_modes(batch, index + 1)
        between_episodes(work.effort)
        episode.order, episode.done = HOLD, True
        if order == CHOOSE:
            episode.invalid_action = _choose(rules, state.actions[index], state.beliefs[index], known, work)
            if choose_only:
                episode.order, episode.done = SERVE, False
                continue
        for user in state.users[index]:
            _clear_slot(user)
        if order == DRAW:
            draw_fading(rules, model, state, known.antennas, work, index)
        if order < CHOOSE:
            _begin(rules, traffic, state, work, index)
        else:
            _play_slot(rules, traffic, state, known, work, index)
        _turn_to_next_slot(rules, traffic, state, known, seen, work, index)
        episode.done = episode.slot == rules.slots


@inlined
def _choose(rules: Rules, action: NDArray, beliefs: NDArray, known: Users, work: Workspace) -> bool:
    """Settle the group. True if the action asked for more than fits; the later users are then left out."""
    overfull, free = False, len(work.members)
    for number, belief in enumerate(beliefs):
        if rules.direct:
            wanted = action[number] > 0.0 and belief.backlog > 0.0
            belief.chosen = wanted and known.antennas[number] <= free
            overfull = overfull or wanted != belief.chosen
            free -= belief.chosen * known.antennas[number]
        else:
            belief.weight = math.exp(WEIGHT_DECADES * math.log(10.0) * action[number])
    if not rules.direct:
        choose_group(known, beliefs, rules.allocation, work)
    return overfull


@inlined
def _clear_slot(user: Any) -> None:
    user.served = user.failed = user.sounded = False
    user.arrived_bits = user.delivered_bits = user.dropped_bits = 0.0
    user.expected_rate = user.mutual_information = 0.0


@inlined
def _begin(rules: Rules, traffic: Traffic, state: State, work: Workspace, index: int) -> None:
    """Play slot -1, in which everyone is sounded and nothing else happens."""
    episode = state.episodes[index]
    episode.slot, episode.packets, episode.on_time, episode.invalid_action = -1, 0, 0, False
    episode.value = episode.short_term_value = episode.reward = 0.0
    for delay in range(state.delays.shape[1]):
        state.delays[index, delay] = 0
    for number, user in enumerate(state.users[index]):
        mean_snr = state.beliefs[index, number].mean_snr = 10.0 ** (episode.snr_db / 10.0) * user.path_gain
        user.pilot_quality = mean_snr * rules.pilot_gain / (1.0 + mean_snr * rules.pilot_gain)
        user.sounded, user.channel_slot = not rules.perfect, _NEVER
        user.offset_db = user.total_bits = user.smoothed_bits = user.short_term_bits = 0.0
        user.longest_gap = user.unheard_blocks = user.paused_until = 0
        user.busy_slots = user.on_time = user.blocks = user.failures = 0
        episode.packets += open_queue(traffic, episode.key, number, user, work.effort)


@inlined
def _play_slot(
    rules: Rules, traffic: Traffic, state: State, known: Users, work: Workspace, index: int
) -> None:
    episode, users, beliefs = state.episodes[index], state.users[index], state.beliefs[index]
    size = 0
    for number, belief in enumerate(beliefs):
        if belief.chosen:
            work.members[size], size = number, size + 1
    if size:
        group_floors(known, work, 0, size)
        fill_beams(known, work, size)
        share_power(work, size, rules.allocation)
    if not rules.perfect:
        choose_sounded(users, state.actions[index, len(users) :], known.antennas, rules.ports)

    position = tally = 0
    for number, user in enumerate(users):
        bits = 0.0
        if beliefs[number].chosen:
            bits = rules.bits_per_rate * _transmit(rules, state, known, work, index, size, position)
            position += 1
        tally += _account(rules, traffic, state, index, number, bits)
        _mark(
            traffic,
            user,
            beliefs[number],
            state.history[index, episode.slot % state.history.shape[1], number],
        )
    if traffic.bits:
        _earn_with_packets(rules, traffic, episode, tally)
    else:
        _earn_with_full_buffers(rules, episode, users)


@inlined
def _transmit(
    rules: Rules, state: State, known: Users, work: Workspace, index: int, size: int, position: int
) -> float:
    """Send one member its signal across the true channel, and return the rate that arrives."""
    episode, number = state.episodes[index], work.members[position]
    user, power = state.users[index, number], 10.0 ** (episode.snr_db / 10.0)
    update_channel(rules, state, index, number, known.antennas[number], episode.slot)
    channel = state.channels[index, number, : known.antennas[number]]
    belief = state.beliefs[index, number]
    expected, streams = expected_rate(belief, work, position)
    user.served, user.expected_rate = True, expected
    user.mutual_information = mutual_information(channel, power, work, size, position)
    if rules.aware_link:
        user.expected_rate = 0.0 if belief.in_outage else sent_rate(expected, streams, belief.backoff)
    if not streams or (rules.aware_link and user.expected_rate == 0.0):
        return 0.0
    user.blocks += 1
    if rules.ideal_link:
        return user.mutual_information
    rate = send_block(user, expected, streams, rules.aware_link, episode.slot)
    user.failures += user.failed
    return rate


@inlined
def _account(rules: Rules, traffic: Traffic, state: State, index: int, number: int, bits: float) -> int:
    """Deliver up to this many bits to one user, and return its part of the tally for `_earn_with_packets`."""
    episode, user, delays = state.episodes[index], state.users[index, number], state.delays[index]
    waiting, tally = user.arrived - user.departed, 0
    if traffic.bits:
        finished = drain(traffic, episode.key, number, user, episode.slot, bits, delays)
        user.on_time += finished
        if episode.slot + 1 == rules.slots:
            count_unfinished(traffic, episode.key, number, user, rules.slots, delays)
        tally = finished if traffic.deadline else waiting
    else:
        user.arrived_bits = user.delivered_bits = bits
        if bits:  # an endless queue has waited since it last moved
            user.first_time = episode.slot + 1
        user.longest_gap = max(user.longest_gap, episode.slot + 1 - int(user.first_time))
        user.short_term_bits = _smoothed(user.short_term_bits, bits, rules.short_term_smoothing)
    user.busy_slots += waiting > 0 or not traffic.bits
    user.total_bits += user.delivered_bits
    user.smoothed_bits = _smoothed(user.smoothed_bits, user.delivered_bits, rules.smoothing)
    return tally


@inlined
def _smoothed(before: float, bits: float, kept: float) -> float:
    return kept * before + (1.0 - kept) * bits


@inlined
def _earn_with_full_buffers(rules: Rules, episode: Any, users: NDArray) -> None:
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
def _earn_with_packets(rules: Rules, traffic: Traffic, episode: Any, tally: int) -> None:
    """The tally counts the frames that arrived on time, or the files that waited."""
    if not episode.packets:  # then none was late, and none waited
        episode.value = episode.reward = 1.0 * (traffic.deadline > 0 and episode.slot + 1 == rules.slots)
    elif traffic.deadline:
        episode.on_time += tally  # a sum of the rewards could round to more or less than 1
        episode.reward, episode.value = tally / episode.packets, episode.on_time / episode.packets
    else:
        episode.reward = -rules.slot_ms * tally / episode.packets
        episode.value -= episode.reward


@inlined
def _mark(traffic: Traffic, user: Any, belief: Any, mark: Any) -> None:
    mark.busy, mark.late = belief.backlog > 0.0, user.dropped_bits > 0.0
    mark.served, mark.failed, mark.sounded = user.served, user.failed, user.sounded
    mark.bits = user.queued_bits if traffic.bits else user.smoothed_bits


@inlined
def _turn_to_next_slot(
    rules: Rules, traffic: Traffic, state: State, known: Users, seen: Observation, work: Workspace, index: int
) -> None:
    episode, rows = state.episodes[index], seen.users[index]
    for number, user in enumerate(state.users[index]):
        if user.sounded or rules.perfect:
            scale = measure(rules, state, known, work, index, number)
            estimate, unit = state.estimates[index, number], seen.estimates[index, number]
            observe_estimate(estimate, scale, known, number, unit, rows[number])
    episode.slot += 1
    seen.progress[index, 0] = episode.slot / rules.slots
    for number, user in enumerate(state.users[index]):
        admit(traffic, episode.key, number, user, episode.slot)
        observe_user(rules, traffic, state, known, work, index, number, rows[number])
