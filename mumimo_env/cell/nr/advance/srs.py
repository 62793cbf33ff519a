"""Receiving the sounding reference signals (SRS), which users send on all subbands in an S slot."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.nr.advance.predict import factor_covariance
from mumimo_env.cell.nr.settings import FIRST_SRS_SLOT
from mumimo_env.cell.nr.state import SRS_DEPTH, Radio, RadioParams
from mumimo_env.cell.state import PILOTS
from mumimo_env.kernel.jit import Record, compiled
from mumimo_env.kernel.lane_math import complex_normals
from mumimo_env.kernel.lanes import load, store
from mumimo_env.kernel.random import stream


@compiled
def receive_srs(params: RadioParams, episode: Record, users: NDArray, radio: Radio, scratch: NDArray) -> None:
    """Measure the channel of each user who is marked as sounded, with SRS noise. It replaces the oldest."""
    srs = radio.srs
    for k, user in enumerate(users):
        if not user.sounded:
            continue
        link = radio.links[k]
        channel = radio.channels.current[k]
        measured = srs.matrices[k, link.srs_count % SRS_DEPTH]
        rng = stream(episode.key, PILOTS, k, episode.slot - FIRST_SRS_SLOT)
        for pack in range(len(measured)):
            deviation = load(params.is_subband[pack]) / math.sqrt(link.srs_snr)
            for row in range(radio.antennas[k]):
                for column in range(measured.shape[2]):
                    rng, noise = complex_normals(rng, scratch)
                    store(measured[pack, row, column], load(channel[pack, row, column]) + deviation * noise)
        for i in range(SRS_DEPTH - 1, 0, -1):
            srs.slots[k, i] = srs.slots[k, i - 1]
        srs.slots[k, 0] = user.sounded_slot = episode.slot
        link.srs_count += 1
        factor_covariance(params, link, srs, k)
