"""Recorded wideband channels in place of the fading model: each drop is a channel time series."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.cell.nr.receiver_phases import PHASE_AXES, in_phase, unpredictable_share
from mumimo_env.cell.nr.settings import FIRST_SRS_SLOT, NRSettings
from mumimo_env.cell.samples import MEASURED_SAMPLES, check_blockages, measured_times, read_samples
from mumimo_env.channels.drops import series_length

_MEASURED_ENTRIES = 256  # of a user's matrices, evenly spread, for its autocorrelation
_PIECE_NUMBERS, _PIECE_SAMPLES = 2**18, 512  # the most of a series that an episode holds at once
_BEYOND_THE_EDGE = 0.003  # the share of the power, over the noise, that lies outside the Doppler spectrum
_LEAST_SNR = 1e-6  # it stands for a user who is silent while it is measured
_CLEAR_GAIN = 2.5  # taking out more phases can halve the NMSE of a channel that has no jitter
_NEGLIGIBLE_JITTER = 1e-4  # as an NMSE


class _Measured(NamedTuple):
    antennas: int
    path_gain: float
    autocorrelation: NDArray[np.complex128]
    phase_axes: tuple[int, ...]


def piece_length(settings: NRSettings) -> int:
    numbers = settings.num_users * settings.subbands * settings.max_rx_antennas * settings.tx_antennas
    return min(max(_PIECE_NUMBERS // numbers, 3), _PIECE_SAMPLES, settings.slots - FIRST_SRS_SLOT)


def lag_count(settings: NRSettings) -> int:
    return min(series_length(settings.recordings), MEASURED_SAMPLES)


@dataclass(frozen=True)
class TimeSeries:
    """The users that one episode takes from a drop, and what the base station knows of them in advance."""

    key: int
    drop: int
    users: list[int]
    snr_db: float
    antennas: NDArray[np.int64]  # (K,)
    path_gain: NDArray[np.float64]  # (K,)
    autocorrelation: NDArray[np.complex128]  # (K, lags)
    phase_axes: tuple[tuple[int, ...], ...]  # one of `PHASE_AXES` for each user

    @classmethod
    def draw(cls, settings: NRSettings, key: int, drop: int | None = None) -> Self:
        assert settings.source
        rng = np.random.default_rng(key)
        snr_db = rng.uniform(*settings.snr_db)
        drop, users = settings.source.choose(rng, drop)
        most_rows = settings.rx_antennas or [settings.max_rx_antennas] * len(users)
        times = measured_times(settings, drop, users, snr_db, lead=-FIRST_SRS_SLOT)
        measured = [
            _measure(settings, drop, user, most_rows[k], snr_db, times[k]) for k, user in enumerate(users)
        ]
        antennas, gains, autocorrelations, phase_axes = zip(*measured, strict=True)
        return cls(
            key,
            drop,
            users,
            snr_db,
            np.array(antennas),
            np.array(gains),
            np.array(autocorrelations),
            phase_axes,
        )

    @property
    def doppler(self) -> NDArray[np.float64]:
        """(K,): the edge of each user's Doppler spectrum, in radians per slot."""
        return np.array([_spectrum_edge(each) for each in self.autocorrelation])

    def piece(self, settings: NRSettings, first_slot: int, first: NDArray | None) -> NDArray[np.complex128]:
        """The channels (K, samples, S, R, M) from this slot on. `first` is that slot in the last piece."""
        times = range(first_slot - FIRST_SRS_SLOT, first_slot - FIRST_SRS_SLOT + piece_length(settings))
        samples = _read(settings, self.drop, self.users, self.snr_db, times)
        samples *= (np.arange(samples.shape[3]) < self.antennas[:, None])[:, None, None, :, None]
        return np.array(
            [
                in_phase(samples[k], None if first is None else first[k], axes)
                for k, axes in enumerate(self.phase_axes)
            ]
        )


def _measure(
    settings: NRSettings, drop: int, user: int, most_rows: int, snr_db: float, times: range
) -> _Measured:
    """What is measured of a user. Subbands or antennas get their own phases only if that removes jitter."""
    measure = partial(_measure_with, settings, drop, user, most_rows, snr_db, times)
    best = measure(PHASE_AXES[0])
    for axes in PHASE_AXES[1:]:
        to_beat = unpredictable_share(best.autocorrelation) / _CLEAR_GAIN - _NEGLIGIBLE_JITTER
        lengths = {1: settings.subbands, 2: best.antennas}
        if to_beat > 0 and all(lengths[axis] > 1 for axis in axes):
            finer = measure(axes)
            best = finer if unpredictable_share(finer.autocorrelation) < to_beat else best
    checks.received_snr(snr_db, 10 * math.log10(best.path_gain), f"user {user}")
    return best


def _measure_with(
    settings: NRSettings,
    drop: int,
    user: int,
    most_rows: int,
    snr_db: float,
    times: range,
    phase_axes: tuple[int, ...],
) -> _Measured:
    step = piece_length(settings) * settings.num_users
    row_energies = np.zeros(most_rows)
    series = []
    last = None
    for start in range(0, len(times), step):
        [samples] = _read(settings, drop, [user], snr_db, times[start : start + step])
        samples = in_phase(samples[:, :, :most_rows], last, phase_axes)
        last = samples[-1]
        entries = samples.reshape(len(samples), -1)
        row_energies[: samples.shape[2]] += (np.abs(samples) ** 2).sum(axis=(0, 1, 3))
        # A step that shares no factor with the sizes visits all antennas alike.
        series.append(
            entries[:, np.arange(min(entries.shape[1], _MEASURED_ENTRIES)) * 257 % entries.shape[1]]
        )
    antennas = int(np.flatnonzero(row_energies).max(initial=0)) + 1
    gain = row_energies.sum() / (len(times) * settings.subbands * antennas * settings.tx_antennas)
    gain = max(gain, _LEAST_SNR / 10 ** (snr_db / 10))
    whole = np.concatenate(series)
    check_blockages(np.count_nonzero(whole, axis=1) == 0)
    autocorrelation = _autocorrelation(whole / math.sqrt(gain))
    return _Measured(
        antennas, gain, np.pad(autocorrelation, (0, lag_count(settings) - len(times))), phase_axes
    )


def _autocorrelation(series: NDArray) -> NDArray[np.complex128]:
    """The autocorrelation of (samples, entries). A smooth window keeps it positive definite, for Wiener."""
    count = len(series)
    window = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    spectrum = (np.abs(np.fft.fft(series * window[:, None], 2 * count, axis=0)) ** 2).sum(axis=1)
    products = np.fft.ifft(spectrum)[:count]
    return products / products[0].real if products[0].real else np.eye(1, count, dtype=complex)[0]


def _spectrum_edge(autocorrelation: NDArray) -> float:
    """The highest shift that stands out from a recording's noise, which is measured far from zero."""
    lags = len(autocorrelation)
    spectrum = np.fft.hfft(autocorrelation, 8 * lags)
    powers = (spectrum + np.roll(spectrum[::-1], 1))[: 4 * lags]  # of each shift and its negative
    noise = np.median(powers[3 * lags :])
    powers = np.where(powers > 2 * noise, powers - noise, 0.0)
    if not powers.any():
        return math.pi
    return math.pi * np.searchsorted(powers.cumsum(), (1 - _BEYOND_THE_EDGE) * powers.sum()) / len(powers)


def _read(settings: NRSettings, drop: int, users: list[int], snr_db: float, times: range) -> NDArray:
    """The recorded channels (users, samples, S, R, M), as far as the series has these times."""
    return read_samples(settings, drop, users, snr_db, times).transpose(0, 3, 4, 1, 2)
