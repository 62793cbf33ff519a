"""What the 5G cell measures of a recorded user: its path gain, its autocorrelation and its phases."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.receiver_phases import PHASE_AXES, in_phase, unpredictable_share
from mumimo_env.cell.nr.settings import FIRST_SRS_SLOT
from mumimo_env.cell.recordings import MEASURED_SAMPLES, Read, Recording, check_blockages
from mumimo_env.cell.settings import CellSettings
from mumimo_env.channels.drops import series_length, subband_count

_MEASURED_ENTRIES = 256  # of a user's matrices, evenly spread, for its autocorrelation
_BEYOND_THE_EDGE = 0.003  # the share of the power, over the noise, that lies outside the Doppler spectrum
_LEAST_SNR = 1e-6  # it stands for a user who is silent while it is measured
_CLEAR_GAIN = 2.5  # taking out more phases can halve the NMSE of a channel that has no jitter
_NEGLIGIBLE_JITTER = 1e-4  # as an NMSE


class _Measured(NamedTuple):
    antennas: int
    path_gain: float
    autocorrelation: NDArray[np.complex128]
    phase_model: int


def lag_count(settings: CellSettings) -> int:
    return min(series_length(settings.recordings), MEASURED_SAMPLES)


@dataclass(frozen=True)
class NRRecording(Recording):
    lead = -FIRST_SRS_SLOT
    piece_numbers = 2**18

    autocorrelation: NDArray[np.complex128]  # (K, lags)
    phase_model: NDArray[np.int64]  # (K,): a position in `PHASE_AXES`

    @classmethod
    def _measure(
        cls, settings: CellSettings, read: Read, times: range, most_rows: int, snr_db: float
    ) -> _Measured:
        """Measure a user. Its subbands or antennas get their own phases only if that removes jitter."""
        measure = partial(_measure_with, settings, read, times, most_rows, snr_db)
        best = measure(0)
        for phase_model, axes in enumerate(PHASE_AXES[1:], 1):
            to_beat = unpredictable_share(best.autocorrelation) / _CLEAR_GAIN - _NEGLIGIBLE_JITTER
            lengths = {1: subband_count(settings.recordings), 2: best.antennas}
            if to_beat > 0 and all(lengths[axis] > 1 for axis in axes):
                finer = measure(phase_model)
                best = finer if unpredictable_share(finer.autocorrelation) < to_beat else best
        return best

    @property
    def doppler(self) -> NDArray[np.float64]:
        """(K,): the edge of each user's Doppler spectrum, in radians per slot."""
        return np.array([_spectrum_edge(of_user) for of_user in self.autocorrelation])

    def piece_in_phase(
        self, settings: CellSettings, first_slot: int, first: NDArray | None
    ) -> NDArray[np.complex128]:
        """A `piece` without the receivers' own phases. `first` is its first slot as the last piece had it."""
        samples = self.piece(settings, first_slot)
        samples *= (np.arange(samples.shape[3]) < self.antennas[:, None])[:, None, None, :, None]
        return np.array(
            [
                in_phase(samples[k], None if first is None else first[k], PHASE_AXES[phase_model])
                for k, phase_model in enumerate(self.phase_model)
            ]
        )


def _measure_with(
    settings: CellSettings, read: Read, times: range, most_rows: int, snr_db: float, phase_model: int
) -> _Measured:
    step = NRRecording.piece_length(settings) * settings.num_users
    row_energies = np.zeros(most_rows)
    series = []
    last = None
    for start in range(0, len(times), step):
        samples = read(times[start : start + step]).transpose(2, 3, 0, 1)
        samples = in_phase(samples[:, :, :most_rows], last, PHASE_AXES[phase_model])
        last = samples[-1]
        entries = samples.reshape(len(samples), -1)
        row_energies[: samples.shape[2]] += (np.abs(samples) ** 2).sum(axis=(0, 1, 3))
        # A step that shares no factor with the sizes visits all antennas alike.
        series.append(
            entries[:, np.arange(min(entries.shape[1], _MEASURED_ENTRIES)) * 257 % entries.shape[1]]
        )
    antennas = int(np.flatnonzero(row_energies).max(initial=0)) + 1
    gain = row_energies.sum() / (
        len(times) * subband_count(settings.recordings) * antennas * settings.tx_antennas
    )
    gain = max(gain, _LEAST_SNR / 10 ** (snr_db / 10))
    whole = np.concatenate(series)
    check_blockages(np.count_nonzero(whole, axis=1) == 0)
    autocorrelation = _autocorrelation(whole / math.sqrt(gain))
    return _Measured(
        antennas, gain, np.pad(autocorrelation, (0, lag_count(settings) - len(times))), phase_model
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
