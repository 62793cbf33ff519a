"""The true channels over time.

`H(t)` is the sum over 20 paths of `A_n exp(j w cos(alpha_n) t)`. Each `A_n` is a draw of the paper's
model at a twentieth of the power, so any one slot follows that model, and the autocorrelation is
`J0(w t)` on average. Published scores rest on what each key draws here.
"""

import math

from mumimo_env.cell.flat.state import Channels, Radio, RadioRules
from mumimo_env.cell.state import FADING
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.random import stream, uniform
from mumimo_env.kernel.sampler import Model, draw_matrix, draw_user
from mumimo_env.kernel.simd import add_multiple, prefetch, set_multiple
from mumimo_env.kernel.workspace import Workspace

PATHS = 20


@inlined
def draw_fading(
    rules: RadioRules, model: Model, episode: Record, radio: Radio, channels: Channels, work: Workspace
) -> None:
    """Draw one episode's SNR and users. A user's draw does not depend on how many others there are."""
    _, episode.snr_db = uniform(episode.key, model.snr_db[0], model.snr_db[1])
    for k, link in enumerate(radio.links):
        rng, user = draw_user(model, stream(episode.key, FADING, k, 0), k, channels.paths.shape[2])
        radio.eigenmodes.antennas[k], link.path_gain = user.antennas, user.path_gain
        rng, link.doppler = uniform(rng, rules.doppler[0], rules.doppler[1])
        for path in range(PATHS):
            rng, within_sector = uniform(rng, 0.0, 1.0)
            angle = 2.0 * math.pi * (path + within_sector) / PATHS
            channels.doppler_shifts[k, path] = link.doppler * math.cos(angle)
            rng = draw_matrix(rng, user, 1.0 / PATHS, channels.paths[k, path], work)


@compiled
def update_channel(
    recorded: bool, episode: Record, link: Record, channels: Channels, k: int, antennas: int, slot: int
) -> None:
    """Have `channels.current` hold user k's channel in this slot."""
    if link.channel_slot == slot:
        return
    link.channel_slot = slot
    channel, paths = channels.current[k], channels.paths[k]
    size = antennas * channel.shape[1]
    if recorded:
        set_multiple(channel, 1.0, paths[slot - episode.first_sample], size)
        return
    for path in range(PATHS):
        prefetch(paths[path], size)
    set_multiple(channel, 0.0, paths[0], size)
    for path in range(PATHS):
        phase = channels.doppler_shifts[k, path] * slot
        add_multiple(channel, complex(math.cos(phase), math.sin(phase)), paths[path], size)
