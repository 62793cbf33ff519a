"""Reading the samples of a recorded time series, for any radio."""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.cell.settings import CellSettings
from mumimo_env.channels.drops import read_series, series_length
from mumimo_env.channels.gaps import LONGEST_GAP, stretches

MEASURED_SAMPLES = 1024
"""The samples of a time series from which a user's path gain and autocorrelation are measured."""
_FADING_DB = 25.0  # how far a sample may rise above the limit on the received SNR
_PROBES = 64
_FEWEST_MEASURED = 16
_BLOCKED_SHARE, _BLOCKED_SNR = 0.01, 10.0  # a blocked user is below both: of its highest SNR, and linear
_EARLY = 1 / 16  # of the measured samples. A blockage counts if it lasts from this share to twice as much
_MOST_BLOCKAGES = 3
_NO_PATH_SNR, _USABLE_SNR = 0.01, 1.0


def read_samples(settings: CellSettings, drop: int, users: list[int], snr_db: float, times: range) -> NDArray:
    """The recorded channels (users, R, M, samples, S), as far as the series has these times."""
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
    early = int(_EARLY * min(length, MEASURED_SAMPLES))
    starts, peaks = [], []
    for user in users:
        probe = partial(_probe, settings, drop, user, snr_db)
        snrs = probe(played)
        peaks.append(max(snrs.values()))
        clear = _first_clear(probe, snrs, early, min(_BLOCKED_SHARE * peaks[-1], _BLOCKED_SNR))
        starts.append(max(min(clear, length - _FEWEST_MEASURED), 0) if clear > 2 * early + 1 else 0)
    if min(peaks) == 0 or (min(peaks) < _NO_PATH_SNR and max(peaks) > _USABLE_SNR):
        warnings.warn(
            "some users of these channels have no path: their channel is zero, or 20 dB under the noise, for "
            "a whole episode. They get nothing under any scheduler, which can decide the score; leave "
            "them out of the file, unless you mean to count the outage",
            stacklevel=1,
        )
    return [range(start, min(start + MEASURED_SAMPLES, length)) for start in starts]


def _probe(settings: CellSettings, drop: int, user: int, snr_db: float, times: range) -> dict[int, float]:
    """A user's SNR at some of these times, evenly spread."""
    probed = times[:: math.ceil(len(times) / _PROBES)]
    powers = (np.abs(read_samples(settings, drop, [user], snr_db, probed)[0]) ** 2).mean(axis=(0, 1, 3))
    return dict(zip(probed, (10 ** (snr_db / 10) * powers).tolist(), strict=True))


def _first_clear(
    probe: Callable[[range], dict[int, float]], snrs: dict[int, float], since: int, level: float
) -> int:
    """The first time from `since` on at which the SNR reaches this level, or 0. `snrs` are those probed."""
    while clear := min((time for time, snr in snrs.items() if time >= since and snr >= level), default=0):
        unprobed = range(max(since, 1 + max(time for time in snrs if time < clear)), clear)
        if not unprobed:
            break
        snrs = snrs | probe(unprobed)
    return clear


def check_blockages(is_zero: NDArray[np.bool_]) -> None:
    """Raise if a user's samples, of which these are zero, have more long gaps than blockages would leave."""
    if (count := len(stretches(is_zero))) > _MOST_BLOCKAGES:
        raise ValueError(
            f"a user's channel is zero {count} times for over {LONGEST_GAP} samples, which is too long to "
            "fill in. Cut the recording where samples were lost. If they are blockages, give them a tiny "
            "channel in place of zero"
        )
