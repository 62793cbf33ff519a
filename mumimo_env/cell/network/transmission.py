"""The slot that a network has just played, as plain arrays."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.network.interference import OnAir, draw_sides, is_silent, set_powers, set_reception
from mumimo_env.cell.network.state import (
    DMRS_LOSS,
    NetworkParams,
    NetworkScratch,
    Propagation,
    Reception,
    empty_reception,
    network_scratch_for,
)
from mumimo_env.cell.nr.hooks import Transmission
from mumimo_env.cell.nr.packing import plain_matrices, plain_reals
from mumimo_env.cell.nr.scratch import ScratchSizes
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.jit import entry_point


class Receivers(NamedTuple):
    """Some cells of one network. Each field has a leading axis for them."""

    keys: NDArray[np.uint64]
    antennas: NDArray[np.int64]
    amplitudes: NDArray[np.float64]
    propagation: Propagation


class PlayedSlot(NamedTuple):
    """What gives a slot's channels and interference again, until the next reset replaces the rays."""

    params: NetworkParams
    sizes: ScratchSizes
    on_air: OnAir  # whose powers are still to be filled in
    receivers: Receivers


class NetworkTransmission:
    """What C cells have sent and their users have received, in units where the thermal noise is 1.

    A row of `MuMimoVecEnv` gives that of one cell, without the first axis. `channels` and `interference`
    take about as long as a slot, so they are computed when one of them is first read.
    """

    streams: NDArray[np.int64]
    """(C, K, S): each user's streams (layers) on each subband, 0, 1 or 2."""
    precoders: NDArray[np.complex128]
    """(C, K, S, M, 2): the beams, with their power. They are zero where there is no stream."""
    sinr: NDArray[np.float64]
    """(C, K, S, 2): each stream's true SINR, linear."""

    def __init__(self, sent: Transmission, played: PlayedSlot) -> None:
        self.streams, self.precoders, self.sinr = sent
        self._received: PlayedSlot | list[NDArray] = played

    @property
    def channels(self) -> NDArray[np.complex128]:
        """(C, K, S, R, M): what the data crossed, with the coupling gain. They are zero if no cell sent."""
        return self.received()[0]

    @property
    def interference(self) -> NDArray[np.complex128]:
        """(C, K, S, R, R): the covariance of other cells and noise, with the DM-RS's loss of 1.5 dB."""
        return self.received()[1]

    def received(self) -> list[NDArray]:
        """Both `channels` and `interference`."""
        if isinstance(self._received, PlayedSlot):
            arrays = _received_in(self._received, self.streams.shape[-1])
            self._received = [each.reshape(*self.streams.shape, *each.shape[-2:]) for each in arrays]
        return self._received

    def __iter__(self) -> Iterator[NDArray]:
        return iter((self.streams, self.precoders, self.sinr, *self.received()))

    def __getstate__(self) -> dict[str, object]:
        """A copy holds the arrays, and not the network's rays."""
        return vars(self) | {"_received": self.received()}


def _received_in(played: PlayedSlot, subbands: int) -> tuple[NDArray, NDArray]:
    params, sizes, on_air, receivers = played
    receptions = empty_reception(sizes, *receivers.antennas.shape)
    receptions.pivots["lanes"] = 1
    _set_receptions(params, on_air, receivers, receptions, network_scratch_for(sizes))
    channels = plain_matrices(receptions.channels, subbands, receivers.amplitudes, complex)
    upper = plain_matrices(receptions.factors, subbands, np.ones(1), complex) + np.eye(sizes.rx_antennas)
    pivots = plain_reals(receptions.pivots.swapaxes(2, 3), subbands).swapaxes(2, 3)
    return channels, DMRS_LOSS * (upper * pivots[..., None]).swapaxes(3, 4) @ upper.conj()


@entry_point
def _set_receptions(
    params: NetworkParams, on_air: OnAir, receivers: Receivers, receptions: Reception, scratch: NetworkScratch
) -> None:
    if is_silent(on_air):
        return
    for cell, beams in enumerate(on_air.beams):
        set_powers(beams, on_air.beam_counts[cell], on_air.powers[cell])
    for cell, key in enumerate(receivers.keys):
        propagation = episode_of(receivers.propagation, cell)
        draw_sides(key, on_air.slot, scratch.sides)
        for k, antennas in enumerate(receivers.antennas[cell]):
            reception = episode_of(episode_of(receptions, cell), k)
            set_reception(params, on_air, propagation, k, antennas, reception, scratch)
