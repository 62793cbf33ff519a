"""Putting a cell's drop into its state: the link budgets, and the rays in their vector lanes."""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.network import state
from mumimo_env.cell.network.drop import CellDrop
from mumimo_env.cell.network.settings import NetworkSettings
from mumimo_env.cell.nr.resources import occupied_hz
from mumimo_env.cell.nr.state import LEAST_SNR, Radio
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.lane_math import fraction, unit_phasor
from mumimo_env.kernel.lanes import LANES, load, store
from mumimo_env.tr38901.panels import RayResponses, phasor

_MOST_SRS_SNR_DB = 10.0  # where power control stops, which stands for other cells' pilots
_ESTIMATOR_GAIN_DB = 9.0
_MOST_HELD_RADIANS = 1.0  # of Doppler shift. A car's channel turns by more than that in one frame.


def fill_cell(
    settings: NetworkSettings, drop: CellDrop, radio: Radio, network: state.NetworkState, row: int
) -> None:
    """Write what an episode's first slot needs into one row of a batch."""
    each_user = np.arange(settings.num_users)[:, None]
    snrs = np.maximum(10 ** (settings.downlink_snr_db / 10) * drop.coupling_gains, LEAST_SNR)
    propagation = network.propagation
    paths = propagation.paths[row]
    paths["cell"] = drop.linked_cells
    paths["snr"] = snrs[each_user, drop.linked_cells]
    paths["taps"] = np.count_nonzero(drop.tap_shares, axis=-1)
    paths["held_slots"] = _held_slots(settings, drop.doppler)[:, None]
    paths["age"] = 0
    snrs[each_user, drop.linked_cells] = 0
    propagation.other_snrs[row] = snrs
    _pack_rays(drop.rays, paths, propagation.rays[row], propagation.dopplers[row])

    subband_ghz = 1e-9 * occupied_hz(settings) / settings.subbands
    _fill_delay_phasors(settings.subbands, subband_ghz * drop.delay_ns, propagation.delay_phasors[row])
    offset_phasors = np.exp(-2j * np.pi * subband_ghz / np.sqrt(12) * drop.delay_ns[:, 0].astype(float))
    propagation.offset_phasors[row] = offset_phasors

    cqis = network.cqis[row]
    cqis["correlation"] = np.minimum(np.abs((drop.tap_shares[:, 0] * offset_phasors).sum(axis=-1)), 1)
    at_full_load = 1 + snrs.sum(axis=1) + paths["snr"][:, 1:].sum(axis=1)
    cqis["level_db"] = 10 * np.log10(state.DMRS_LOSS * at_full_load)
    network.counts[row] = 0

    radio.antennas[row] = drop.antennas
    links = radio.links[row]
    links["path_gain"] = drop.coupling_gains.max(axis=1)
    links["doppler"] = drop.doppler
    links["true_snr"] = paths["snr"][:, 0]
    links["srs_snr"] = _srs_snrs(settings, links["path_gain"], drop.antennas)


def _held_slots(settings: NetworkSettings, doppler: NDArray) -> NDArray[np.int64]:
    """For how long each user's interferers keep their channels: whole frames, and at least one."""
    frames = _MOST_HELD_RADIANS / np.maximum(doppler * len(settings.frame), 1e-3)
    return len(settings.frame) * np.maximum(frames.astype(np.int64), 1)


def _srs_snrs(settings: NetworkSettings, gains: NDArray, antennas: NDArray) -> NDArray[np.float64]:
    at_full_power_db = settings.uplink_snr_db + 10 * np.log10(gains / antennas)
    snr_db = np.minimum(at_full_power_db, _MOST_SRS_SNR_DB) + _ESTIMATOR_GAIN_DB + settings.pilot_gain_db
    return np.maximum(10 ** (snr_db / 10), LEAST_SNR)


def _fill_delay_phasors(subbands: int, cycles_per_subband: NDArray, lanes: NDArray) -> None:
    """`cycles_per_subband` is (K, L, taps). The lanes past the last subband get zeros."""
    places = np.arange(lanes.shape[2] * LANES, dtype=np.float32).reshape(-1, 1, LANES)
    cycles = cycles_per_subband[:, :, None, :, None] * (places - (subbands - 1) / 2)
    phasors = phasor(-2 * np.pi * cycles) * (places < subbands)
    lanes["re"] = phasors.real
    lanes["im"] = phasors.imag


@entry_point
def _pack_rays(responses: RayResponses, paths: NDArray, rays: NDArray, dopplers: NDArray) -> None:
    """Store the links' rays. Only the packs that have a tap with power are written, and later read."""
    steps = responses[1:-1]
    for k in range(paths.shape[0]):
        for link in range(paths.shape[1]):
            for pack in range((paths[k, link].taps + LANES - 1) // LANES):
                first = pack * LANES
                fields = rays[k, link, pack]
                cycles = dopplers[k, link, pack]
                for gain in range(state.PAIR_STEP):
                    _pack_gains(responses.gains[k, link, gain // 2, gain % 2, first:], fields, gain)
                for step in range(len(steps)):
                    _pack_cycles(steps[step][k, link, first:], cycles)  # the Doppler shifts replace them
                    for ray in range(len(fields)):
                        store(fields[ray, state.PAIR_STEP + step], unit_phasor(fraction(load(cycles[ray]))))
                _pack_cycles(responses.doppler[k, link, first:], cycles)


@inlined
def _pack_gains(values: NDArray, fields: NDArray, field: int) -> None:
    """From (taps, rays) to one field of a pack's rays."""
    for ray in range(len(fields)):
        lanes = fields[ray, field]
        for tap in range(min(LANES, len(values))):
            lanes.re[tap] = values[tap, ray].real
            lanes.im[tap] = values[tap, ray].imag


@inlined
def _pack_cycles(radians: NDArray, cycles: NDArray) -> None:
    """From phases (taps, rays) to a pack's lanes, in cycles."""
    for ray in range(len(cycles)):
        for tap in range(min(LANES, len(radians))):
            cycles[ray].lanes[tap] = radians[tap, ray] * (0.5 / np.pi)
