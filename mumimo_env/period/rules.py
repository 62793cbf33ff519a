"""The rules of an episode. Every environment, single or batched, runs `advance`."""

import math

from numpy.typing import NDArray

from mumimo_env.envs.units import observed_db
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.groups import group_rate, member_rate, rate_with
from mumimo_env.kernel.interrupts import between_episodes, spend
from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.kernel.random import uniform
from mumimo_env.kernel.sampler import Model, draw_matrix, draw_user
from mumimo_env.kernel.users import Users, decompose_user, mean_overlap, prefetch_modes
from mumimo_env.kernel.workspace import Workspace
from mumimo_env.period import state as layout
from mumimo_env.period.state import DRAW, HOLD, UNPLACED, PeriodObservation, PeriodRules, State


@entry_point
def advance(
    rules: PeriodRules,
    model: Model,
    state: State,
    batch: Users,
    seen: PeriodObservation,
    work: Workspace,
    start: int,
    stop: int,
) -> None:
    """Carry out the requests in `state.order` for the episodes from `start` to `stop`.

    An episode that Ctrl-C interrupts halfway through a step counts as ended.
    """
    for episode in range(start, stop):
        order, users = state.order[episode], episode_of(batch, episode)
        if order == HOLD:
            continue
        if episode + 1 < stop:
            prefetch_modes(batch, episode + 1)
        between_episodes(work.effort)
        state.order[episode], state.done[episode] = HOLD, True
        if order == DRAW:
            _draw(model, state, users, work, episode)
        if order < 0:
            _observe_instance(state, users, seen, work, episode)
            _begin(rules, state, users, seen, work, episode)
        else:
            _step(rules, state, users, seen, work, episode, order)


@inlined
def _fill(array: NDArray, value: float) -> None:
    for i in range(array.size):
        array.flat[i] = value


@inlined
def _draw(model: Model, state: State, users: Users, work: Workspace, episode: int) -> None:
    channels = state.channels[episode]
    chance, state.snr_db[episode] = uniform(state.key[episode], model.snr_db[0], model.snr_db[1])
    for user in range(len(channels)):
        chance, link = draw_user(model, chance, user, channels.shape[1])
        users.antennas[user], state.path_gain[episode, user] = link.antennas, link.path_gain
        chance = draw_matrix(chance, link, 1.0, channels[user], work)


@inlined
def _observed_rate(rate: float, work: Workspace) -> float:
    return rate / (layout.RATE_UNIT * len(work.members))


@inlined
def _observe_instance(
    state: State, users: Users, seen: PeriodObservation, work: Workspace, episode: int
) -> None:
    """Decompose the episode's channels, and write what an agent sees of them."""
    channels, unit, columns = state.channels[episode], seen.channels[episode], seen.users[episode]
    tx_antennas, power = channels.shape[2], 10.0 ** (state.snr_db[episode] / 10.0)
    _fill(unit, 0.0)
    for user in range(len(channels)):
        antennas = users.antennas[user]
        scale = decompose_user(users, user, channels[user], power, work.effort)
        for i in range(antennas):
            for j in range(tx_antennas):
                unit[user, i, j, 0] = channels[user, i, j].real * scale
                unit[user, i, j, 1] = channels[user, i, j].imag * scale
        columns[user, layout.ANTENNAS] = antennas / tx_antennas
        columns[user, layout.STRENGTH] = observed_db(users.strength[user] / (antennas * tx_antennas))
        columns[user, layout.PATH_GAIN] = observed_db(power * state.path_gain[episode, user])
        seen.overlap[episode, user, user] = users.rank[user] > 0
        for other in range(user):
            spend(work.effort, antennas * users.antennas[other] * tx_antennas)
            overlap = mean_overlap(users, user, other)
            seen.overlap[episode, user, other] = seen.overlap[episode, other, user] = overlap


@inlined
def _begin(
    rules: PeriodRules, state: State, users: Users, seen: PeriodObservation, work: Workspace, episode: int
) -> None:
    state.value[episode] = state.reward[episode] = 0.0
    state.invalid[episode] = False
    _fill(seen.action_mask[episode], 0.0)
    _fill(seen.assignment[episode], 0.0)
    _fill(seen.rate_gain[episode], 0.0)
    for group in range(state.group_rates.shape[1]):
        state.group_rates[episode, group] = 0.0
        seen.groups[episode, group, layout.FREE_ANTENNAS] = 1.0
        seen.groups[episode, group, layout.RATE] = seen.groups[episode, group, layout.OPEN] = 0.0
    for user in range(len(users.antennas)):
        state.group_of[episode, user], state.user_rates[episode, user] = UNPLACED, 0.0
        alone = rate_with(users, work, 0, user, rules.equal_power)
        seen.users[episode, user, layout.RATE_ALONE] = _observed_rate(alone, work)
        seen.users[episode, user, layout.PLACED] = 0.0
    _offer_empty_group(state, seen, episode, 0)
    state.done[episode] = False


@inlined
def _set_move(seen: PeriodObservation, episode: int, user: int, group: int, legal: bool, gain: float) -> None:
    seen.action_mask[episode, user * seen.rate_gain.shape[2] + group] = legal
    seen.rate_gain[episode, user, group] = gain


@inlined
def _offer_empty_group(state: State, seen: PeriodObservation, episode: int, group: int) -> None:
    for user in range(state.group_of.shape[1]):
        if state.group_of[episode, user] == UNPLACED:
            _set_move(seen, episode, user, group, True, seen.users[episode, user, layout.RATE_ALONE])


@inlined
def _step(
    rules: PeriodRules,
    state: State,
    users: Users,
    seen: PeriodObservation,
    work: Workspace,
    episode: int,
    action: int,
) -> None:
    mask = seen.action_mask[episode]
    num_users, num_groups = len(users.antennas), state.group_rates.shape[1]
    state.invalid[episode] = not mask[action]
    while not mask[action]:
        action = action + 1 if action + 1 < len(mask) else 0

    done = True  # if the action is "stop"
    if action < num_users * num_groups:
        fitting = _place(rules, state, users, seen, work, episode, action)
        if rules.selection:
            done, mask[num_users] = fitting == 0, 1
        else:
            for user in range(num_users):
                done = done and state.group_of[episode, user] != UNPLACED
    if done:
        _fill(seen.rate_gain[episode], 0.0)
        _fill(mask, 0.0)
        mask[0] = 1

    value = _value(rules, state, users, episode)
    earned = (value if done else 0.0) if rules.sparse_reward else value - state.value[episode]
    state.reward[episode] = earned - rules.invalid_action_penalty * state.invalid[episode]
    state.value[episode], state.done[episode] = value, done


@inlined
def _place(
    rules: PeriodRules,
    state: State,
    users: Users,
    seen: PeriodObservation,
    work: Workspace,
    episode: int,
    action: int,
) -> int:
    """Make a legal move and update the moves on offer. Returns how many users still fit there."""
    group_of, num_groups = state.group_of[episode], state.group_rates.shape[1]
    newcomer, group = action // num_groups, action % num_groups
    group_of[newcomer] = group
    seen.assignment[episode, newcomer, group] = seen.users[episode, newcomer, layout.PLACED] = 1.0
    for other in range(num_groups):
        _set_move(seen, episode, newcomer, other, False, 0.0)

    size, free = 0, len(work.members)
    for user in range(len(group_of)):
        if group_of[user] == group:
            work.members[size] = user
            size, free = size + 1, free - users.antennas[user]
    rate = state.group_rates[episode, group] = group_rate(users, work, 0, size, rules.equal_power)
    for position in range(size):
        state.user_rates[episode, work.members[position]] = member_rate(work, position)
    seen.groups[episode, group, layout.FREE_ANTENNAS] = free / len(work.members)
    seen.groups[episode, group, layout.RATE] = _observed_rate(rate, work)
    seen.groups[episode, group, layout.OPEN] = 1.0
    if size == 1 and group + 1 < num_groups:
        _offer_empty_group(state, seen, episode, group + 1)

    fitting = 0
    for user in range(len(group_of)):
        if group_of[user] == UNPLACED:
            fits, gain = users.antennas[user] <= free, 0.0
            if fits and rules.lookahead:
                gain = rate_with(users, work, size, user, rules.equal_power) - rate
            _set_move(seen, episode, user, group, fits, _observed_rate(gain, work))
            fitting += fits
    return fitting


@compiled
def _value(rules: PeriodRules, state: State, users: Users, episode: int) -> float:
    """The sum of the groups' rates over the fewest groups that the episode can still end with."""
    if rules.selection:
        return state.group_rates[episode, 0]
    opened = antennas = 0
    for user in range(len(users.antennas)):
        opened = max(opened, state.group_of[episode, user] + 1)
        antennas += users.antennas[user]
    total = 0.0
    for group in range(opened):
        total += state.group_rates[episode, group]
    return total / max(opened, math.ceil(antennas / state.channels.shape[3]))


@entry_point
def list_groups(group_of: NDArray, users: NDArray, group_ends: NDArray, episode_ends: NDArray) -> None:
    """List the users of (n, K) `group_of` episode by episode and group by group.

    Group g is `users[group_ends[g]:group_ends[g + 1]]`; `episode_ends` divides the groups likewise.
    """
    listed = groups = group_ends[0] = episode_ends[0] = 0
    for episode in range(len(group_of)):
        for group in range(group_of.shape[1]):
            for user in range(group_of.shape[1]):
                if group_of[episode, user] == group:
                    users[listed] = user
                    listed += 1
            if listed == group_ends[groups]:
                break
            groups += 1
            group_ends[groups] = listed
        episode_ends[episode + 1] = groups
