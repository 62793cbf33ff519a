"""Reading a recorded track's samples, for any radio."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.cell.settings import CellSettings
from mumimo_env.channels.drops import read_series, series_length

MEASURED_SAMPLES = 1024
"""The samples of a track from which a user's path gain and autocorrelation are measured."""
_FADING_DB = 25.0  # how far a sample may rise above the limit on the received SNR
_PROBES = 64
_FEWEST_MEASURED = 16
_BLOCKED_SHARE, _BLOCKED_SNR = 0.01, 10.0  # a blocked user is below both: of its highest SNR, and linear
_SHORT_BLOCKAGE = 1 / 8  # of the measured samples; one that is shorter hardly changes what is measured
_NO_PATH_SNR, _WEAKEST_PATH_SNR = 1e-6, 1e-3


def read_samples(settings: CellSettings, drop: int, users: list[int], snr_db: float, times: range) -> NDArray:
    """(users, R, M, samples, S), which ends where the track does."""
    samples = read_series(settings.recordings, drop, users, times)
    samples = samples[:, : settings.max_rx_antennas, : settings.tx_antennas]
    peak_db = 20 * math.log10(np.abs(samples).max() or 1e-300)
    checks.received_snr(snr_db, peak_db - _FADING_DB, f"a user of drop {drop}, even without its fading,")
    return samples


def measured_times(
    settings: CellSettings, drop: int, users: list[int], snr_db: float, lead: int
) -> list[range]:
    """For each user, the samples that tell the base station its path gain and its autocorrelation.

    The episode begins after `lead` samples.
    """
    length = series_length(settings.recordings)
    played = range(settings.slots + lead)
    starts, peaks = [], []
    for user in users:
        snrs = _probe(settings, drop, user, snr_db, played)
        peaks.append(max(snrs.values()))
        level = min(_BLOCKED_SHARE * peaks[-1], _BLOCKED_SNR)
        while (clear := _first_clear(snrs, level)) and clear - 1 not in snrs:
            before = max(time for time in snrs if time < clear)
            snrs |= _probe(settings, drop, user, snr_db, range(before + 1, clear))
        is_long = clear > _SHORT_BLOCKAGE * min(length, MEASURED_SAMPLES)
        starts.append(max(min(clear, length - _FEWEST_MEASURED), 0) if is_long else 0)
    if min(peaks) == 0 or (min(peaks) < _NO_PATH_SNR and max(peaks) > _WEAKEST_PATH_SNR):
        warnings.warn(
            "some users of these channels have no path: their channel is zero, or nearly so, for a whole "
            "episode. They get nothing under any scheduler, which lowers the score and can decide it; leave "
            "them out of the file, unless you mean to count the outage",
            stacklevel=1,
        )
    return [range(start, min(start + MEASURED_SAMPLES, length)) for start in starts]


def _probe(settings: CellSettings, drop: int, user: int, snr_db: float, times: range) -> dict[int, float]:
    """A user's SNR at some of these times, evenly spread."""
    probed = times[:: math.ceil(len(times) / _PROBES)]
    powers = (np.abs(read_samples(settings, drop, [user], snr_db, probed)[0]) ** 2).mean(axis=(0, 1, 3))
    return dict(zip(probed, (10 ** (snr_db / 10) * powers).tolist(), strict=True))


def _first_clear(snrs: dict[int, float], level: float) -> int:
    return min(time for time, snr in snrs.items() if snr >= level)
