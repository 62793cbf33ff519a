"""The true channels over time."""

import math

from mumimo_env.cell.flat.state import Channels, Radio, RadioParams
from mumimo_env.cell.paths import PATHS, draw_paths
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.random import uniform
from mumimo_env.kernel.sampler import Model
from mumimo_env.kernel.simd import add_multiple, prefetch, set_multiple
from mumimo_env.kernel.workspace import Workspace


@inlined
def draw_fading(
    params: RadioParams, model: Model, episode: Record, radio: Radio, channels: Channels, work: Workspace
) -> None:
    """Draw one episode's SNR and users."""
    _, episode.snr_db = uniform(episode.key, model.snr_db[0], model.snr_db[1])
    for k, link in enumerate(radio.links):
        paths, shifts = channels.paths[k], channels.doppler_shifts[k]
        radio.eigenmodes.antennas[k] = draw_paths(
            model, params.doppler, episode.key, k, link, paths, shifts, work
        )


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
