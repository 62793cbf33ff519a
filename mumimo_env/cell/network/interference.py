"""What each user hears of the other cells, and what its scheduler learns of that.

A user's strongest interferers are heard by their actual beams. Every other cell adds white noise, by its mean
gain and the power that it sends. An MMSE-IRC receiver is an MMSE receiver behind a filter that whitens the
sum, so the 5G cell's own reception runs on the whitened channels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.network.channels import renew_interferer, set_data_channel
from mumimo_env.cell.network.state import (
    DMRS_LOSS,
    NetworkParams,
    NetworkScratch,
    NetworkState,
    Propagation,
    Reception,
)
from mumimo_env.cell.nr.state import RadioParams
from mumimo_env.cell.nr.transmit.receive import add_interference
from mumimo_env.cell.state import OFFSET_SIGNS
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import TINY, add_scaled, clear, log2, row_products, set_scaled, squared_norm
from mumimo_env.kernel.lanes import CACHE_LINE, LANES, Lanes, load, prefetch, spread, sqrt, store, total
from mumimo_env.kernel.random import stream, uniform

_DB_PER_OCTAVE = 10 * math.log10(2)
_LINES_PER_BEAM = 12
SILENT_LEVEL_DB = 10 * math.log10(DMRS_LOSS)


class OnAir(NamedTuple):
    """What all C cells of a network send in a slot."""

    slot: int
    beams: NDArray  # (C, B, beams, M) of COMPLEX
    beam_counts: NDArray  # (C, B)
    powers: NDArray  # (C, B) of REAL


@inlined
def is_silent(on_air: OnAir) -> bool:
    beams = 0
    for counts in on_air.beam_counts:
        for count in counts:
            beams += count
    return beams == 0


@inlined
def set_powers(beams: NDArray, beam_counts: NDArray, powers: NDArray) -> None:
    """Fill in the power that one cell's beams have on each subband."""
    for pack, count in enumerate(beam_counts):
        power = spread(0.0)
        for beam in beams[pack, :count]:
            power += squared_norm(beam)
        store(powers[pack], power)


@inlined
def draw_sides(key: np.uint64, slot: int, sides: NDArray) -> None:
    """Draw on which side of each subband's centre a cell's data cross."""
    rng = stream(key, OFFSET_SIGNS, 0, slot)
    for pack in range(len(sides)):
        for lane in range(LANES):
            rng, sides[pack].lanes[lane] = uniform(rng, -1.0, 1.0)


@compiled
def set_reception(
    params: NetworkParams,
    on_air: OnAir,
    propagation: Propagation,
    k: int,
    antennas: int,
    reception: Reception,
    scratch: NetworkScratch,
) -> None:
    """Fill user k's reception. `scratch.sides` must be drawn."""
    own_rays = propagation.rays[k, 0, 0]
    fetched = 0
    for pack in range(len(reception.factors)):
        factors = reception.factors[pack]
        pivots = reception.pivots[pack]
        _start_from_white_noise(propagation.other_snrs[k], on_air.powers, pack, factors, pivots)
        for link in range(1, propagation.paths.shape[1]):
            path = propagation.paths[k, link]
            beams = on_air.beams[path.cell, pack, : on_air.beam_counts[path.cell, pack]]
            if not len(beams):
                continue
            renew_interferer(params, on_air.slot, propagation, k, link, antennas, scratch)
            row_products(beams, propagation.interferers[k, link - 1, pack, :antennas], scratch.received)
            for beam in range(len(beams)):
                add_interference(scratch.received[beam, :antennas], spread(path.snr), factors, pivots)
                for _ in range(_LINES_PER_BEAM):  # its divisions leave time to fetch the rays that come next
                    prefetch(own_rays[0, 0], fetched)
                    fetched += CACHE_LINE
    set_data_channel(params, on_air.slot, propagation, k, antennas, reception.channels, scratch)


@inlined
def _start_from_white_noise(
    snrs: NDArray, powers: NDArray, pack: int, factors: NDArray, pivots: NDArray
) -> None:
    noise = spread(1.0)
    for cell, snr in enumerate(snrs):
        noise += snr * load(powers[cell, pack])
    for row in range(len(pivots)):
        store(pivots[row], noise)
        clear(factors[row])


@inlined
def whiten(reception: Reception, antennas: int, whitened: NDArray) -> None:
    """Set one user's `whitened` to `(loss D)^(-1/2) U^-1 H`."""
    for pack, rows in enumerate(whitened):
        factors = reception.factors[pack]
        pivots = reception.pivots[pack]
        for row in range(antennas):
            set_scaled(rows[row], 1.0 / sqrt(DMRS_LOSS * load(pivots[row])), reception.channels[pack, row])
            for earlier in range(row):
                scale = sqrt(load(pivots[earlier]) / load(pivots[row]))
                add_scaled(rows[row], 0.0 - scale * load(factors[earlier, row]), rows[earlier])


@inlined
def measured_level_db(params: RadioParams, antennas: int, channels: NDArray, whitened: NDArray) -> float:
    """How much the whitening lowers one user's channel's power, as a mean in dB."""
    octaves = 0.0
    for pack, channel in enumerate(channels):
        ratio = _power(channel[:antennas]) / _power(whitened[pack, :antennas])
        octaves += total(log2(ratio) * load(params.is_subband[pack]))
    return _DB_PER_OCTAVE * octaves / params.subbands


@inlined
def _power(channel: NDArray) -> Lanes:
    power = spread(TINY)
    for row in channel:
        power += squared_norm(row)
    return power


@inlined
def receive_cqis(network: NetworkState) -> None:
    """After a U slot, average each level that it has brought with the earlier one."""
    if network.counts.awaits_cqis:
        network.counts.awaits_cqis = False
        for cqi in network.cqis:
            cqi.level_db = 0.5 * (cqi.level_db + cqi.measured_db)


@inlined
def allow_for_cqi(cqi: Record, link: Record, gains: NDArray) -> None:
    """Put a user's SNR and gains over its reported level, and lower its trusts for a subband's fading."""
    mean_snr = link.true_snr * 10.0 ** (-cqi.level_db / 10.0)
    if link.mean_snr:  # it is zero before the first slot
        for of_stream in gains:
            set_scaled(of_stream, mean_snr / link.mean_snr, of_stream)
    link.mean_snr = mean_snr
    link.trust *= cqi.correlation**2
    link.next_trust *= cqi.correlation**2
    link.sounded_trust *= cqi.correlation**2
