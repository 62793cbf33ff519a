"""What each user hears of the other cells, and what its scheduler learns of that.

A user's strongest interferers are heard by their actual beams. Every other cell adds white noise, by its mean
gain and the power that it sends. An MMSE-IRC receiver is an MMSE receiver behind a filter that whitens the
sum, so the 5G cell's own reception runs on the whitened channels.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from mumimo_env.cell.network.channels import set_data_channel
from mumimo_env.cell.network.state import DMRS_LOSS, NetworkScratch, NetworkState, Propagation, Reception
from mumimo_env.cell.nr.state import Radio, RadioParams
from mumimo_env.cell.nr.transmit.receive import add_interference
from mumimo_env.cell.state import OFFSET_SIGNS
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import TINY, add_scaled, clear, log2, row_products, set_scaled, squared_norm
from mumimo_env.kernel.lanes import LANES, Lanes, load, spread, sqrt, store, total
from mumimo_env.kernel.random import stream, uniform

_DB_PER_OCTAVE = 10 * math.log10(2)
_SILENT_LEVEL_DB = 10 * math.log10(DMRS_LOSS)


class OnAir(NamedTuple):
    """What all C cells of a network send in this slot."""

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


@compiled
def whiten_against_interference(
    episode: Record,
    antennas: NDArray,
    on_air: OnAir,
    propagation: Propagation,
    reception: Reception,
    scratch: NetworkScratch,
    signs: NDArray,
) -> None:
    """Fill one cell's `reception`, and `scratch.whitened`. `signs` is scratch."""
    rng = stream(episode.key, OFFSET_SIGNS, 0, episode.slot)
    for pack in range(on_air.powers.shape[1]):
        for lane in range(LANES):
            rng, signs[0].lanes[lane] = uniform(rng, -1.0, 1.0)
        for k, rows in enumerate(antennas):
            factors = reception.factors[k, pack]
            pivots = reception.pivots[k, pack]
            _start_from_white_noise(propagation.other_snrs[k], on_air.powers, pack, factors, pivots)
            for link in range(1, propagation.paths.shape[1]):
                path = propagation.paths[k, link]
                beams = on_air.beams[path.cell, pack, : on_air.beam_counts[path.cell, pack]]
                row_products(beams, propagation.interferers[k, link - 1, pack, :rows], scratch.received)
                for beam in range(len(beams)):
                    add_interference(scratch.received[beam, :rows], spread(path.snr), factors, pivots)
            channel = reception.channels[k, pack, :rows]
            set_data_channel(propagation, k, pack, load(signs[0]) > 0.0, channel, scratch)
            _whiten(channel, factors, pivots, scratch.whitened[k, pack])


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
def _whiten(channel: NDArray, factors: NDArray, pivots: NDArray, whitened: NDArray) -> None:
    """Set `whitened` to `(loss D)^(-1/2) U^-1 H`."""
    for row in range(len(channel)):
        set_scaled(whitened[row], 1.0 / sqrt(DMRS_LOSS * load(pivots[row])), channel[row])
        for earlier in range(row):
            scale = sqrt(load(pivots[earlier]) / load(pivots[row]))
            add_scaled(whitened[row], 0.0 - scale * load(factors[earlier, row]), whitened[earlier])


@inlined
def measure_cqis(
    params: RadioParams, antennas: NDArray, is_quiet: bool, network: NetworkState, whitened: NDArray
) -> None:
    """Have each user measure how much the whitening lowers its channel's power, as a mean in dB."""
    network.counts.awaits_cqis = True
    for k, cqi in enumerate(network.cqis):
        if is_quiet:
            cqi.measured_db = _SILENT_LEVEL_DB
            continue
        octaves = 0.0
        for pack, channel in enumerate(network.reception.channels[k]):
            ratio = _power(channel[: antennas[k]]) / _power(whitened[k, pack, : antennas[k]])
            octaves += total(log2(ratio) * load(params.is_subband[pack]))
        cqi.measured_db = _DB_PER_OCTAVE * octaves / params.subbands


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
def allow_for_cqis(cqis: NDArray, radio: Radio) -> None:
    """Put each SNR over its reported level, and carry the estimates from the centres to where data cross."""
    estimates = radio.prediction.estimates
    for k, link in enumerate(radio.links):
        cqi = cqis[k]
        link.mean_snr = link.true_snr * 10.0 ** (-cqi.level_db / 10.0)
        link.trust *= cqi.correlation**2
        link.next_trust *= cqi.correlation**2
        link.sounded_trust *= cqi.correlation**2
        for estimate in estimates[k]:
            for row in estimate[: radio.antennas[k]]:
                set_scaled(row, cqi.correlation, row)
