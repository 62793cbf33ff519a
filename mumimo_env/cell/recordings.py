"""Recorded channels in place of the fading model, for any radio. A recording is one drop over time."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.cell.settings import CellSettings
from mumimo_env.channels.drops import read_series, series_length, subband_count
from mumimo_env.channels.gaps import LONGEST_GAP, stretches

MEASURED_SAMPLES = 1024
"""The samples of a time series from which a user's path gain and autocorrelation are measured."""
_FADING_DB = 25.0  # how far a sample may rise above the limit on the received SNR
_PIECE_SAMPLES = 512
_PROBES = 64
_FEWEST_MEASURED = 16
_BLOCKED_SHARE, _BLOCKED_SNR = 0.01, 10.0  # a blocked user is below both: of its highest SNR, and linear
_EARLY = 1 / 16  # of the measured samples. A blockage counts if it lasts from this share to twice as much
_MOST_BLOCKAGES = 3
_NO_PATH_SNR, _USABLE_SNR = 0.01, 1.0


Read = Callable[[range], NDArray]
"""A function from times to one user's channel (R, M, samples, S), as far as the recording has them."""


@dataclass(frozen=True)
class Recording(ABC):
    """The users that one episode takes from a drop, and what the base station knows of them in advance.

    Each radio adds fields for what else it measures of a user, and says how.
    """

    lead: ClassVar[int]
    """The number of samples that come before the episode's first slot."""
    piece_numbers: ClassVar[int]
    """The most numbers of a recording that an episode holds at once."""

    key: int
    drop: int
    users: list[int]
    snr_db: float
    antennas: NDArray[np.int64]  # (K,)
    path_gain: NDArray[np.float64]  # (K,)

    @classmethod
    def draw(cls, settings: CellSettings, key: int, drop: int | None = None) -> Self:
        """The recording of this key's episode, on the given drop or else on a random one."""
        assert settings.source
        rng = np.random.default_rng(key)
        snr_db = rng.uniform(*settings.snr_db)
        drop, users = settings.source.choose(rng, drop)
        most_rows = settings.rx_antennas or [settings.max_rx_antennas] * len(users)
        reads = [partial(_read_user, settings, drop, user, snr_db) for user in users]
        times = _measured_times(settings, reads, snr_db, cls.lead)
        measured = [
            cls._measure(settings, reads[k], times[k], most_rows[k], snr_db) for k in range(len(users))
        ]
        recording = cls(key, drop, users, snr_db, *map(np.array, zip(*measured, strict=True)))
        for user, gain in zip(users, recording.path_gain, strict=True):
            checks.received_snr(snr_db, 10 * math.log10(gain or 1e-300), f"user {user}")
        return recording

    @classmethod
    @abstractmethod
    def _measure(
        cls, settings: CellSettings, read: Read, times: range, most_rows: int, snr_db: float
    ) -> tuple:
        """One user's entries of `antennas`, of `path_gain`, and of the radio's own fields."""

    @classmethod
    def piece_length(cls, settings: CellSettings) -> int:
        """The number of samples that an episode holds at once."""
        matrices = settings.num_users * subband_count(settings.recordings)
        fitting = cls.piece_numbers // (matrices * settings.max_rx_antennas * settings.tx_antennas)
        return min(max(fitting, cls.lead + 1), _PIECE_SAMPLES, settings.slots + cls.lead)

    def piece(self, settings: CellSettings, first_slot: int) -> NDArray[np.complex128]:
        """The channels (K, samples, S, R, M) of the piece that begins at this slot."""
        first = first_slot + self.lead
        times = range(first, first + self.piece_length(settings))
        return _read(settings, self.drop, self.users, self.snr_db, times).transpose(0, 3, 4, 1, 2)


def _read(settings: CellSettings, drop: int, users: list[int], snr_db: float, times: range) -> NDArray:
    """The recorded channels (users, R, M, samples, S), as far as the recording has these times."""
    samples = read_series(settings.recordings, drop, users, times)
    samples = samples[:, : settings.max_rx_antennas, : settings.tx_antennas]
    peak_db = 20 * math.log10(np.abs(samples).max() or 1e-300)
    checks.received_snr(snr_db, peak_db - _FADING_DB, f"a user of drop {drop}, even without its fading,")
    return samples


def _read_user(settings: CellSettings, drop: int, user: int, snr_db: float, times: range) -> NDArray:
    return _read(settings, drop, [user], snr_db, times)[0]


def _measured_times(settings: CellSettings, reads: Sequence[Read], snr_db: float, lead: int) -> list[range]:
    """For each user, the samples that tell the base station its path gain and its autocorrelation."""
    length = series_length(settings.recordings)
    played = range(settings.slots + lead)
    early = int(_EARLY * min(length, MEASURED_SAMPLES))
    starts, peaks = [], []
    for read in reads:
        probe = partial(_probe, read, snr_db)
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


def _probe(read: Read, snr_db: float, times: range) -> dict[int, float]:
    """A user's SNR at some of these times, evenly spread."""
    probed = times[:: math.ceil(len(times) / _PROBES)]
    powers = (np.abs(read(probed)) ** 2).mean(axis=(0, 1, 3))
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
