"""What the flat cell measures of a recorded user: its antennas, its path gain and its coherence."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.flat.coherence import coherence_of
from mumimo_env.cell.recordings import Read, Recording, check_blockages
from mumimo_env.cell.settings import CellSettings
from mumimo_env.channels.drops import series_length

_MOST_LAGS = 256


def lag_count(settings: CellSettings) -> int:
    """The number of lags, from 0, whose autocorrelation is measured: up to half of the samples."""
    return min(series_length(settings.recordings) // 2, _MOST_LAGS) + 1


@dataclass(frozen=True)
class FlatRecording(Recording):
    lead = 1
    piece_numbers = 2**16

    coherence: NDArray[np.float64]  # (K, lags): the squared magnitude of the autocorrelation

    @classmethod
    def _measure(
        cls, settings: CellSettings, read: Read, times: range, most_rows: int, snr_db: float
    ) -> tuple:
        samples = read(times)[..., 0]
        check_blockages(np.count_nonzero(samples, axis=(0, 1)) == 0)
        antennas = min(np.flatnonzero(samples.any(axis=(1, 2))).max(initial=0) + 1, most_rows)
        entries = samples[:antennas].reshape(-1, samples.shape[-1])
        lags = lag_count(settings)
        coherence = coherence_of(entries, min(lags, len(times) // 2 + 1))
        return antennas, np.mean(np.abs(entries) ** 2), np.pad(coherence, (0, lags - len(coherence)))
