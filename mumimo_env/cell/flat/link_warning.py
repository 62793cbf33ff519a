"""Warnings for the SNRs at which `link="mcs"` misleads, because it expects rates that the MCS table lacks."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from mumimo_env.envs.system import SystemSettings
from mumimo_env.kernel.sampler import REFERENCE_DISTANCE_M

# Limits on a user's mean SNR with the array gain. Outside them, `pf` loses about a tenth or more
# of what it gets under `link="mcs-aware"`.
_LOWEST_DB, _HIGHEST_DB = 9.0, 56.0
_STRETCH = 32  # the recorded samples that are averaged, so that a blockage counts and a fade does not
_START = 'link="mcs" misleads '


def check_model_snr(settings: SystemSettings) -> None:
    """Warn if the model's SNRs leave the limits. It names a limit, not the SNR, so a sweep warns once."""
    nearest_db, farthest_db = (
        10 * math.log10(settings.tx_antennas)
        + 10 * settings.path_loss_exponent * math.log10(REFERENCE_DISTANCE_M / distance)
        for distance in settings.distance_m
    )
    if settings.snr_db[0] < (limit := _LOWEST_DB - farthest_db):
        _warn(f"below snr_db={limit:.1f}, where the farthest users are too weak")
    if settings.snr_db[1] > (limit := _HIGHEST_DB - nearest_db):
        _warn(f"above snr_db={limit:.1f}, where the nearest users are too strong")


def check_series_snr(samples: NDArray, snr_db: float) -> None:
    """Warn if a recording's SNRs leave the limits. `samples` has the axes (users, R, M_T, time)."""
    gains = (np.abs(samples) ** 2).sum(axis=2).max(axis=1)  # of each user's best antenna
    stretches = np.array_split(gains, max(gains.shape[1] // _STRETCH, 1), axis=1)
    snrs = 10 ** (snr_db / 10) * np.array([stretch.mean(axis=1) for stretch in stretches])
    if snrs.min() < 10 ** (_LOWEST_DB / 10):
        _warn("on these channels, where a user is at times too weak")
    if snrs.max() > 10 ** (_HIGHEST_DB / 10):
        _warn("on these channels, where a user is at times too strong")


@contextmanager
def no_link_warning() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _START)
        yield


def _warn(where: str) -> None:
    warnings.warn(
        f"{_START}{where} for the MCS table. Schedulers then plan for rates that cannot be sent; "
        'use link="mcs-aware", which expects only what can',
        stacklevel=1,
    )
