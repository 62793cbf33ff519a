"""Reading a recorded track's samples, for any radio."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.cell.settings import CellSettings
from mumimo_env.channels.drops import read_track

MEASURED_SAMPLES = 1024
"""From the start of a track, for each user's path gain and autocorrelation."""
_FADING_DB = 25.0  # how far a sample may rise above the limit on the received SNR


def read_samples(settings: CellSettings, drop: int, users: list[int], snr_db: float, times: range) -> NDArray:
    """(users, R, M, samples, S), which ends where the track does."""
    samples = read_track(settings.tracks, drop, users, times)
    samples = samples[:, : settings.max_rx_antennas, : settings.tx_antennas]
    peak_db = 20 * math.log10(np.abs(samples).max() or 1e-300)
    checks.received_snr(snr_db, peak_db - _FADING_DB, f"a user of drop {drop}, even without its fading,")
    return samples
