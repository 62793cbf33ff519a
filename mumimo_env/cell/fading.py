"""Channels over time, and how far an old estimate of them can be trusted.

`H(t)` is the sum over 20 paths of `A_n exp(j w cos(alpha_n) t)`. Each `A_n` is a draw of the paper's
model at a twentieth of the power, so any one slot follows that model, and the autocorrelation is
`J0(w t)` on average. Published scores rest on what each key draws here.
"""

import math
from typing import Any

from numpy.typing import NDArray

from mumimo_env.cell.state import FADING, Rules, State
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.random import stream, uniform
from mumimo_env.kernel.sampler import Model, draw_matrix, draw_user
from mumimo_env.kernel.simd import add_multiple, prefetch, set_multiple
from mumimo_env.kernel.workspace import Workspace

PATHS = 20

# Abramowitz and Stegun's polynomials 9.4.1 and 9.4.3 for J0, highest power first. They are good to 1e-7.
_NEAR = (0.0002100, -0.0039444, 0.0444479, -0.3163866, 1.2656208, -2.2499997, 1.0)
_FAR_SIZE = (0.00014476, -0.00072805, 0.00137237, -0.00009512, -0.00552740, -0.00000077, 0.79788456)
_FAR_PHASE = (0.00013558, -0.00029333, -0.00054125, 0.00262573, -0.00003954, -0.04166397, -0.78539816)


@inlined
def draw_fading(
    rules: Rules, model: Model, state: State, antennas: NDArray, work: Workspace, index: int
) -> None:
    """Draw one episode's SNR and users. A user's draw does not depend on how many others there are."""
    episode, paths = state.episodes[index], state.paths[index]
    episode.snr_db = uniform(episode.key, model.snr_db[0], model.snr_db[1])[1]
    for number, user in enumerate(state.users[index]):
        chance, drawn = draw_user(model, stream(episode.key, FADING, number, 0), number, paths.shape[2])
        antennas[number], user.path_gain = drawn.antennas, drawn.path_gain
        chance, user.doppler = uniform(chance, rules.doppler[0], rules.doppler[1])
        for path in range(PATHS):
            chance, within = uniform(chance, 0.0, 1.0)
            state.turns[index, number, path] = user.doppler * math.cos(
                2.0 * math.pi * (path + within) / PATHS
            )
            chance = draw_matrix(chance, drawn, 1.0 / PATHS, paths[number, path], work)


@compiled
def update_channel(rules: Rules, state: State, index: int, number: int, antennas: int, slot: int) -> None:
    """Have `state.channels` hold one user's true channel in this slot."""
    user, channel = state.users[index, number], state.channels[index, number]
    paths, size = state.paths[index, number], antennas * channel.shape[1]
    if user.channel_slot != slot:
        user.channel_slot = slot
        if rules.recorded:
            set_multiple(channel, 1.0, paths[slot - state.episodes[index].first_sample], size)
        else:
            for path in range(PATHS):
                prefetch(paths[path], size)
            set_multiple(channel, 0.0, paths[0], size)
            for path in range(PATHS):
                phase = state.turns[index, number, path] * slot
                add_multiple(channel, complex(math.cos(phase), math.sin(phase)), paths[path], size)


@inlined
def trust(rules: Rules, user: Any, coherence: NDArray, age: int) -> float:
    """The share of the channel's power that an estimate of this age accounts for."""
    if rules.perfect:
        return 1.0
    if rules.recorded:
        return user.pilot_quality * coherence[min(age, len(coherence) - 1)]
    correlation = bessel_j0(user.doppler * age)
    return user.pilot_quality * correlation * correlation


@compiled
def bessel_j0(x: float) -> float:
    if x <= 3.0:
        return _polynomial(_NEAR, x * x / 9.0)
    return _polynomial(_FAR_SIZE, 3.0 / x) * math.cos(x + _polynomial(_FAR_PHASE, 3.0 / x)) / math.sqrt(x)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
