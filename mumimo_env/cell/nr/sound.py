"""The stage "sound": in an S slot, some users send pilots on all subbands."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.nr.predict import factor_covariance
from mumimo_env.cell.nr.settings import FIRST_SOUNDING
from mumimo_env.cell.nr.state import SOUNDINGS, RadioRules, Soundings
from mumimo_env.cell.state import PILOTS
from mumimo_env.kernel.jit import Record, compiled
from mumimo_env.kernel.lane_math import complex_normals
from mumimo_env.kernel.lanes import load, store
from mumimo_env.kernel.random import stream


@compiled
def sound(
    rules: RadioRules,
    episode: Record,
    users: NDArray,
    links: NDArray,
    antennas: NDArray,
    channels: NDArray,
    soundings: Soundings,
    scratch: NDArray,
) -> None:
    """Measure the users who are marked as sounded. The new sounding replaces a user's oldest."""
    for k, user in enumerate(users):
        if not user.sounded:
            continue
        link, slots = links[k], soundings.slots[k]
        measured = soundings.matrices[k, link.soundings % SOUNDINGS]
        rng = stream(episode.key, PILOTS, k, episode.slot - FIRST_SOUNDING)
        for block in range(len(measured)):
            deviation = load(rules.is_subband[block]) / math.sqrt(link.mean_snr * rules.pilot_gain)
            for row in range(antennas[k]):
                for column in range(measured.shape[2]):
                    rng, noise = complex_normals(rng, scratch)
                    store(
                        measured[block, row, column],
                        load(channels[k, block, row, column]) + deviation * noise,
                    )
        for i in range(SOUNDINGS - 1, 0, -1):
            slots[i] = slots[i - 1]
        slots[0] = user.sounded_slot = episode.slot
        link.soundings += 1
        factor_covariance(rules, link, soundings, k)
