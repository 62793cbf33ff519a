"""The stage "sound": some users send pilots, and the base station replaces its estimates of them."""

import math

from mumimo_env.cell.flat.fading import update_channel
from mumimo_env.cell.flat.state import Channels, Radio, RadioParams
from mumimo_env.cell.sounding import choose_sounded
from mumimo_env.cell.state import PILOTS, Cell, Params
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.random import fill_normal, stream
from mumimo_env.kernel.simd import add_multiple, set_multiple
from mumimo_env.kernel.users import decompose_user
from mumimo_env.kernel.workspace import Workspace


@inlined
def sound(
    params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, channels: Channels, work: Workspace
) -> None:
    """Update the sounded users' estimates. With perfect CSI, every estimate is the next slot's channel."""
    episode = cell.episode
    users = cell.users
    antennas = radio.eigenmodes.antennas
    is_perfect = radio_params.perfect_csi
    power = 10.0 ** (episode.snr_db / 10.0)
    if episode.slot < 0:
        for user in users:
            user.sounded = not is_perfect
    elif not is_perfect:
        choose_sounded(users, cell.action[len(users) :], antennas, params.sounding_ports)

    for k, user in enumerate(users):
        if not (user.sounded or is_perfect):
            continue
        link = radio.links[k]
        estimate = radio.estimates[k]
        channel = channels.current[k, : antennas[k]]
        user.sounded_slot = episode.slot + 1 if is_perfect else episode.slot
        slot = min(user.sounded_slot, params.slots - 1)
        update_channel(radio_params.recorded, episode, link, channels, k, antennas[k], slot)
        noise = 0.0
        if not is_perfect:
            noise = 1.0 / math.sqrt(power * radio_params.pilot_gain)
            rng = stream(episode.key, PILOTS, k, slot + 1)
            for row in range(antennas[k]):
                rng = fill_normal(rng, estimate[row, : len(work.members)])
        set_multiple(estimate, noise, estimate, channel.size)
        add_multiple(estimate, 1.0, channel, channel.size)
        link.estimate_scale = decompose_user(radio.eigenmodes, k, estimate, power, work.effort)
