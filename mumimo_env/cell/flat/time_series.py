"""Recorded channels in place of the fading model. A channel time series is one drop over time."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.cell.flat.coherence import coherence_of
from mumimo_env.cell.flat.settings import FlatSettings
from mumimo_env.cell.samples import check_blockages, measured_times, read_samples
from mumimo_env.channels.drops import series_length

_MOST_LAGS = 256
_PIECE_NUMBERS, _PIECE_SAMPLES = 2**16, 512  # the most of a time series that an episode holds at once


def piece_length(settings: FlatSettings) -> int:
    numbers = settings.num_users * settings.max_rx_antennas * settings.tx_antennas
    return min(max(_PIECE_NUMBERS // numbers, 2), _PIECE_SAMPLES, settings.slots + 1)


def lag_count(settings: FlatSettings) -> int:
    """The number of lags, from 0, whose autocorrelation is measured: up to half of the samples."""
    return min(series_length(settings.recordings) // 2, _MOST_LAGS) + 1


@dataclass(frozen=True)
class TimeSeries:
    """The users that one episode takes from a drop, and what the base station knows of them in advance."""

    key: int
    drop: int
    users: list[int]
    snr_db: float
    antennas: NDArray[np.int64]  # (K,)
    path_gain: NDArray[np.float64]  # (K,)
    coherence: NDArray[np.float64]  # (K, lags): the squared magnitude of the autocorrelation

    @classmethod
    def draw(cls, settings: FlatSettings, key: int, drop: int | None = None) -> Self:
        assert settings.source
        rng = np.random.default_rng(key)
        snr_db = rng.uniform(*settings.snr_db)
        drop, users = settings.source.choose(rng, drop)
        antennas, gains, coherences = [], [], []
        times = measured_times(settings, drop, users, snr_db, lead=1)
        for position, user in enumerate(users):
            samples = _read(settings, drop, [user], snr_db, times[position])[0]
            check_blockages(~samples.any(axis=(0, 1)))
            rows = np.flatnonzero(samples.any(axis=(1, 2))).max(initial=0) + 1
            antennas.append(min(rows, settings.rx_antennas[position]) if settings.rx_antennas else rows)
            entries = samples[: antennas[-1]].reshape(-1, samples.shape[-1])
            gains.append(np.mean(np.abs(entries) ** 2))
            coherence = coherence_of(entries, min(lag_count(settings), len(times[position]) // 2 + 1))
            coherences.append(np.pad(coherence, (0, lag_count(settings) - len(coherence))))
            checks.received_snr(snr_db, 10 * math.log10(gains[-1] or 1e-300), f"user {user}")
        return cls(key, drop, users, snr_db, np.array(antennas), np.array(gains), np.array(coherences))

    def piece(self, settings: FlatSettings, first_slot: int) -> NDArray[np.complex128]:
        """The piece of the time series that begins at this slot, (K, samples, R, M_T)."""
        times = range(first_slot + 1, first_slot + 1 + piece_length(settings))
        return np.moveaxis(_read(settings, self.drop, self.users, self.snr_db, times), -1, 1)


def _read(settings: FlatSettings, drop: int, users: list[int], snr_db: float, times: range) -> NDArray:
    """Read these times of a recording as (users, R, M_T, samples), stopping where the recording ends."""
    return read_samples(settings, drop, users, snr_db, times)[..., 0]
