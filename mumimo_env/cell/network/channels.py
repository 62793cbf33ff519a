"""From rays to channels, in two sums: over the rays of each tap, and then over the taps on each subband.

The first has taps in the vector lanes, and the second has subbands. Port `m` of a panel has the slant
`m // P` at the position `m % P`, and the P positions are numbered row by row. Antenna `r` of a user has the
polarisation `r % 2` in the pair `r // 2`.
"""

from numpy.typing import NDArray

from mumimo_env.cell.network.state import (
    COLUMN_STEP,
    CORNER,
    PAIR_STEP,
    PHASOR,
    ROW_STEP,
    SLOT_STEP,
    NetworkParams,
    NetworkScratch,
    Propagation,
)
from mumimo_env.cell.nr.state import Radio
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lanes import LANES, Lanes, abs2, add_product, imag, load, real, spread, store, where


@compiled
def fade_serving_links(
    params: NetworkParams, slots: int, propagation: Propagation, radio: Radio, scratch: NetworkScratch
) -> None:
    """Move each user's own link on by this many slots, and set its channel at the subbands' centres."""
    for k, antennas in enumerate(radio.antennas):
        count = propagation.paths[k, 0].taps
        taps = propagation.taps[k]
        _add_up_rays(params, slots, propagation.rays[k, 0], count, antennas, taps, scratch)
        for pack, channel in enumerate(radio.channels.current[k]):
            _add_up_taps(taps, propagation.delay_phasors[k, 0, pack, :count], channel[:antennas])


@compiled
def fade_interferers(
    params: NetworkParams, slots: int, propagation: Propagation, radio: Radio, scratch: NetworkScratch
) -> None:
    """The same for the links from each user's interferers."""
    for k, antennas in enumerate(radio.antennas):
        for link in range(1, propagation.paths.shape[1]):
            count = propagation.paths[k, link].taps
            _add_up_rays(params, slots, propagation.rays[k, link], count, antennas, scratch.taps, scratch)
            for pack, channel in enumerate(propagation.interferers[k, link - 1]):
                _add_up_taps(
                    scratch.taps, propagation.delay_phasors[k, link, pack, :count], channel[:antennas]
                )


@inlined
def set_data_channel(
    propagation: Propagation, k: int, pack: int, is_above: Lanes, channel: NDArray, scratch: NetworkScratch
) -> None:
    """Set user k's channel at the Gauss point above or below the centre of each subband of a pack."""
    phasors = scratch.phasors[: propagation.paths[k, 0].taps]
    for tap in range(len(phasors)):
        upwards = propagation.offset_phasors[k, tap]
        offset = where(is_above, upwards, upwards.conjugate())
        store(phasors[tap], offset * load(propagation.delay_phasors[k, 0, pack, tap]))
    _add_up_taps(propagation.taps[k], phasors, channel)


@compiled
def _add_up_rays(
    params: NetworkParams,
    slots: int,
    rays: NDArray,
    count: int,
    antennas: int,
    taps: NDArray,
    scratch: NetworkScratch,
) -> None:
    """Turn a link's rays by their Doppler shifts, and set the matrices of its `count` taps."""
    at_user = scratch.at_user[: 2 * antennas]
    for pack in range((count + LANES - 1) // LANES):
        for ray, fields in enumerate(rays[pack]):
            phasor = load(fields[PHASOR])
            for _ in range(slots):
                phasor *= load(fields[SLOT_STEP])
            phasor *= 1.5 - 0.5 * abs2(phasor)  # Newton's step towards the length 1, against rounding errors
            store(fields[PHASOR], phasor)
            at_second_pair = phasor * load(fields[PAIR_STEP])
            for row in range(len(at_user)):
                store(at_user[row, ray], load(fields[row % 4]) * (phasor if row < 4 else at_second_pair))
        _set_panel_phasors(params.panel_columns, rays[pack], scratch.at_panel)
        _add_up_at_opposites(at_user, scratch.at_panel, taps[pack])


@inlined
def _set_panel_phasors(columns: int, rays: NDArray, at_panel: NDArray) -> None:
    """Fill in the panel's phasors, each one step from that of the position beside it or below it."""
    for ray in range(len(rays)):
        store(at_panel[0, ray], load(rays[ray, CORNER]))
    for position in range(1, len(at_panel)):
        begins_row = position % columns == 0
        before = position - columns if begins_row else position - 1
        step = ROW_STEP if begins_row else COLUMN_STEP
        for ray in range(len(rays)):
            store(at_panel[position, ray], load(at_panel[before, ray]) * load(rays[ray, step]))


@inlined
def _add_up_at_opposites(at_user: NDArray, at_panel: NDArray, taps: NDArray) -> None:
    """Positions on opposite sides of the panel's middle have conjugate phasors, so two sums give both."""
    for position, phasors in enumerate(at_panel):
        opposite = taps.shape[1] - 1 - position
        for row, gains in enumerate(at_user):
            even = odd = spread(0j)
            for ray in range(len(gains)):
                gain = load(gains[ray])
                even += gain * real(load(phasors[ray]))
                odd += gain * imag(load(phasors[ray]))
            store(taps[row, position], even + odd * 1j)
            store(taps[row, opposite], even - odd * 1j)


@compiled
def _add_up_taps(taps: NDArray, phasors: NDArray, channel: NDArray) -> None:
    """Set a channel to the sum of its taps, each times its phasor. A position's two ports share each load."""
    positions = taps.shape[2]
    for antenna, row in enumerate(channel):
        for position in range(positions):
            plus = minus = spread(0j)
            for first in range(0, len(phasors), LANES):
                of_plus = taps[first // LANES, 2 * antenna, position]
                of_minus = taps[first // LANES, 2 * antenna + 1, position]
                for lane in range(min(LANES, len(phasors) - first)):
                    phasor = load(phasors[first + lane])
                    plus = add_product(plus, phasor, complex(of_plus.re[lane], of_plus.im[lane]))
                    minus = add_product(minus, phasor, complex(of_minus.re[lane], of_minus.im[lane]))
            store(row[position], plus)
            store(row[positions + position], minus)
