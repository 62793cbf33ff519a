"""The slot that a network has just played, as plain arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.network.state import DMRS_LOSS, Reception
from mumimo_env.cell.nr.hooks import Transmission, amplitudes
from mumimo_env.cell.nr.packing import plain_matrices, plain_reals
from mumimo_env.cell.nr.state import Radio


class NetworkTransmission(NamedTuple):
    """What C cells have sent and their users have received, in units where the thermal noise is 1.

    A row of `MuMimoVecEnv` gives that of one cell, without the first axis.
    """

    streams: NDArray[np.int64]
    """(C, K, S): each user's streams (layers) on each subband, 0, 1 or 2."""
    precoders: NDArray[np.complex128]
    """(C, K, S, M, 2): the beams, with their power. They are zero where there is no stream."""
    sinr: NDArray[np.float64]
    """(C, K, S, 2): each stream's true SINR, linear."""
    channels: NDArray[np.complex128]
    """(C, K, S, R, M): what the data crossed, with the coupling gain. They are zero if no cell sent."""
    interference: NDArray[np.complex128]
    """(C, K, S, R, R): the covariance of other cells and noise, with the DM-RS's loss of 1.5 dB."""


def with_reception(
    sent: Transmission, radio: Radio, reception: Reception, row: int, any_sent: bool
) -> NetworkTransmission:
    """One cell's transmission. `reception` is of an earlier slot unless any cell of its network has sent."""
    subbands = sent.streams.shape[1]
    channels = plain_matrices(reception.channels[row], subbands, np.ones(1)).astype(complex)
    channels *= any_sent * amplitudes(radio, row)[:, None, :, None]
    factors = plain_matrices(reception.factors[row], subbands, np.ones(1))
    pivots = plain_reals(reception.pivots[row].swapaxes(1, 2), subbands).swapaxes(1, 2)
    if not any_sent:
        factors[:] = 0
        pivots[:] = 1
    lower = factors.swapaxes(2, 3).astype(complex) + np.eye(factors.shape[-1])
    interference = DMRS_LOSS * (lower * pivots[:, :, None]) @ lower.conj().swapaxes(2, 3)
    return NetworkTransmission(*sent, channels, interference)
