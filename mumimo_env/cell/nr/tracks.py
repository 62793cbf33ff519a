"""Recorded wideband channels in place of the fading model. A track is one drop over time."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from mumimo_env import checks
from mumimo_env.cell.nr.settings import FIRST_SOUNDING, NRSettings
from mumimo_env.cell.samples import MEASURED_SAMPLES, read_samples
from mumimo_env.channels.drops import track_length

_MEASURED_ENTRIES = 256  # of a user's matrices, evenly spread, for its autocorrelation
_PIECE_NUMBERS, _PIECE_SAMPLES = 2**18, 512  # the most of a track that an episode holds at once
_FITTED_LAGS = 16
_LEAST_SNR = 1e-6  # it stands for a user who is silent while it is measured


def piece_length(settings: NRSettings) -> int:
    numbers = settings.num_users * settings.subbands * settings.max_rx_antennas * settings.tx_antennas
    return min(max(_PIECE_NUMBERS // numbers, 3), _PIECE_SAMPLES, settings.slots - FIRST_SOUNDING)


def lag_count(settings: NRSettings) -> int:
    return min(track_length(settings.tracks), MEASURED_SAMPLES)


@dataclass(frozen=True)
class Track:
    """The users that one episode takes from a drop, and what the base station knows of them in advance."""

    key: int
    drop: int
    users: list[int]
    snr_db: float
    antennas: NDArray[np.int64]  # (K,)
    path_gain: NDArray[np.float64]  # (K,)
    autocorrelation: NDArray[np.complex128]  # (K, lags)

    @classmethod
    def draw(cls, settings: NRSettings, key: int, drop: int | None = None) -> Self:
        assert settings.source
        rng = np.random.default_rng(key)
        snr_db = rng.uniform(*settings.snr_db)
        drop, users = settings.source.choose(rng, drop)
        most_rows = settings.rx_antennas or [settings.max_rx_antennas] * len(users)
        measured = [_measure(settings, drop, *each, snr_db) for each in zip(users, most_rows, strict=True)]
        return cls(key, drop, users, snr_db, *map(np.array, zip(*measured, strict=True)))

    @property
    def doppler(self) -> NDArray[np.float64]:
        """(K,): in radians per slot, of the J0 whose magnitude fits the first lags best."""
        measured, shifts = (
            np.abs(self.autocorrelation[:, :_FITTED_LAGS]),
            np.linspace(0, 1, 600) ** 3 * math.pi,
        )
        fits = np.abs(j0(shifts[:, None] * np.arange(measured.shape[1])))
        return shifts[((measured[:, None] - fits) ** 2).sum(axis=2).argmin(axis=1)]

    def piece(self, settings: NRSettings, first_slot: int, first: NDArray | None) -> NDArray[np.complex128]:
        """(K, samples, S, R, M) from this slot on. `first` is that slot as the last piece had it."""
        times = range(first_slot - FIRST_SOUNDING, first_slot - FIRST_SOUNDING + piece_length(settings))
        samples = _read(settings, self.drop, self.users, self.snr_db, times)
        samples *= (np.arange(samples.shape[3]) < self.antennas[:, None])[:, None, None, :, None]
        return _in_phase(samples, first)


def _measure(
    settings: NRSettings, drop: int, user: int, most_rows: int, snr_db: float
) -> tuple[int, float, NDArray[np.complex128]]:
    """A user's antennas, path gain and autocorrelation."""
    count, step = lag_count(settings), piece_length(settings) * settings.num_users
    row_energies, series, last = np.zeros(most_rows), [], None
    for start in range(0, count, step):
        samples = _read(settings, drop, [user], snr_db, range(start, min(start + step, count)))
        samples = _in_phase(samples[:, :, :, :most_rows], last)
        last, entries = samples[:, -1], samples[0].reshape(samples.shape[1], -1)
        row_energies[: samples.shape[3]] += (np.abs(samples) ** 2).sum(axis=(0, 1, 2, 4))
        # A step that shares no factor with the sizes visits all antennas alike.
        series.append(
            entries[:, np.arange(min(entries.shape[1], _MEASURED_ENTRIES)) * 257 % entries.shape[1]]
        )
    antennas = int(np.flatnonzero(row_energies).max(initial=0)) + 1
    gain = row_energies.sum() / (count * settings.subbands * antennas * settings.tx_antennas)
    gain = max(gain, _LEAST_SNR / 10 ** (snr_db / 10))
    checks.received_snr(snr_db, 10 * math.log10(gain), f"user {user}")
    return antennas, gain, _autocorrelation(np.concatenate(series) / math.sqrt(gain))


def _autocorrelation(series: NDArray) -> NDArray[np.complex128]:
    """Of (samples, entries). With a smooth window it is positive definite, as a Wiener predictor needs."""
    count = len(series)
    window = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    spectrum = (np.abs(np.fft.fft(series * window[:, None], 2 * count, axis=0)) ** 2).sum(axis=1)
    products = np.fft.ifft(spectrum)[:count]
    return products / products[0].real if products[0].real else np.eye(1, count, dtype=complex)[0]


def _in_phase(samples: NDArray, before: NDArray | None) -> NDArray[np.complex128]:
    """Turn each user's samples into phase with the one before, and the first with `before`, if given."""
    earlier = np.concatenate([samples[:, :1] if before is None else before[:, None], samples[:, :-1]], axis=1)
    phases = np.angle(np.einsum("ktsrm,ktsrm->kt", samples, earlier.conj())).cumsum(axis=1)
    return samples * np.exp(-1j * phases)[..., None, None, None]


def _read(settings: NRSettings, drop: int, users: list[int], snr_db: float, times: range) -> NDArray:
    """(users, samples, S, R, M), which ends where the track does."""
    return read_samples(settings, drop, users, snr_db, times).transpose(0, 3, 4, 1, 2)
