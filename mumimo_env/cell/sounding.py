"""Who is sounded in a slot, and what the base station learns of them."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.fading import update_channel
from mumimo_env.cell.state import PILOTS, Rules, State
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.random import fill_normal, stream
from mumimo_env.kernel.simd import add_multiple, set_multiple
from mumimo_env.kernel.users import Users, decompose_user
from mumimo_env.kernel.workspace import Workspace


@compiled
def choose_sounded(users: NDArray, priorities: NDArray, antennas: NDArray, ports: int) -> None:
    """Mark users as sounded in order of priority, ties to the oldest estimate, skipping any who do not fit.

    `users` are records with `sounded` and `sounded_slot`.
    """
    for user in users:
        user.sounded = False
    while True:
        first = -1
        for number, user in enumerate(users):
            if not user.sounded and antennas[number] <= ports:
                lead = 1.0 if first < 0 else priorities[number] - priorities[first]
                if lead > 0.0 or (lead == 0.0 and user.sounded_slot < users[first].sounded_slot):
                    first = number
        if first < 0:
            return
        users[first].sounded, ports = True, ports - antennas[first]


@inlined
def measure(rules: Rules, state: State, known: Users, work: Workspace, index: int, number: int) -> float:
    """Replace one user's estimate at the end of a slot. Returns one over its norm."""
    episode, estimate = state.episodes[index], state.estimates[index, number]
    antennas, power = known.antennas[number], 10.0 ** (episode.snr_db / 10.0)
    slot = min(episode.slot + rules.perfect, rules.slots - 1)  # perfect knowledge is of the coming slot
    update_channel(rules, state, index, number, antennas, slot)
    channel = state.channels[index, number, :antennas]
    state.users[index, number].sounded_slot = episode.slot + rules.perfect
    noise = 0.0
    if not rules.perfect:
        noise = 1.0 / math.sqrt(power * rules.pilot_gain)
        chance = stream(episode.key, PILOTS, number, slot + 1)
        for row in range(antennas):
            chance = fill_normal(chance, estimate[row, : len(work.members)])
    set_multiple(estimate, noise, estimate, channel.size)
    add_multiple(estimate, 1.0, channel, channel.size)
    return decompose_user(known, number, estimate, power, work.effort)
