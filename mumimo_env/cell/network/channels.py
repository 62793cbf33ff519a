"""From rays to channels, in two sums: over the rays of each tap, and then over the taps on each subband.

The first has taps in the vector lanes, and the second has subbands. Port `m` of a panel has the slant
`m // P` at the position `m % P`, and the P positions are numbered row by row. Antenna `r` of a user has the
polarisation `r % 2` in the pair `r // 2`.

A channel depends only on its rays and its slot, so it is computed only when something reads it.
"""

from numpy.typing import NDArray

from mumimo_env.cell.network.state import (
    COLUMN_STEP,
    CORNER,
    PAIR_STEP,
    ROW_STEP,
    NetworkParams,
    NetworkScratch,
    Propagation,
)
from mumimo_env.cell.nr.settings import FIRST_SRS_SLOT
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import fraction, unit_phasor
from mumimo_env.kernel.lanes import LANES, add_product, imag, load, real, spread, store, where

_LONG_STEP = 1024  # in slots. Counting in two steps keeps a long episode's phases within single precision.


@compiled
def set_centre_channel(
    params: NetworkParams,
    slot: int,
    propagation: Propagation,
    k: int,
    antennas: int,
    channel: NDArray,
    scratch: NetworkScratch,
) -> None:
    """Set user k's channel, (B, R, M), at the subbands' centres."""
    _add_up_rays(params, slot - FIRST_SRS_SLOT, propagation, k, 0, antennas, scratch)
    count = propagation.paths[k, 0].taps
    for pack in range(len(channel)):
        _add_up_taps(scratch.taps, propagation.delay_phasors[k, 0, pack, :count], channel[pack, :antennas])


@compiled
def set_data_channel(
    params: NetworkParams,
    slot: int,
    propagation: Propagation,
    k: int,
    antennas: int,
    channel: NDArray,
    scratch: NetworkScratch,
) -> None:
    """Set user k's channel at the Gauss points that `scratch.sides` has chosen."""
    _add_up_rays(params, slot - FIRST_SRS_SLOT, propagation, k, 0, antennas, scratch)
    phasors = scratch.phasors[: propagation.paths[k, 0].taps]
    for pack in range(len(channel)):
        is_above = load(scratch.sides[pack]) > 0.0
        for tap in range(len(phasors)):
            upwards = propagation.offset_phasors[k, tap]
            offset = where(is_above, upwards, upwards.conjugate())
            store(phasors[tap], offset * load(propagation.delay_phasors[k, 0, pack, tap]))
        _add_up_taps(scratch.taps, phasors, channel[pack, :antennas])


@compiled
def renew_interferer(
    params: NetworkParams,
    slot: int,
    propagation: Propagation,
    k: int,
    link: int,
    antennas: int,
    scratch: NetworkScratch,
) -> None:
    """Have the channel of one of user k's interferers be that which it holds in this slot."""
    path = propagation.paths[k, link]
    age = (slot // path.held_slots + 1) * path.held_slots
    if path.age == age:
        return
    path.age = age
    _add_up_rays(params, age, propagation, k, link, antennas, scratch)
    for pack, channel in enumerate(propagation.interferers[k, link - 1]):
        _add_up_taps(scratch.taps, propagation.delay_phasors[k, link, pack, : path.taps], channel[:antennas])


@compiled
def _add_up_rays(
    params: NetworkParams,
    age: int,
    propagation: Propagation,
    k: int,
    link: int,
    antennas: int,
    scratch: NetworkScratch,
) -> None:
    """Set `scratch.taps` to the matrices of a link's taps, `age` slots after the drop."""
    rays = propagation.rays[k, link]
    at_user = scratch.at_user[: 2 * antennas]
    long_steps, short_steps = divmod(age, _LONG_STEP)
    for pack in range((propagation.paths[k, link].taps + LANES - 1) // LANES):
        for ray, fields in enumerate(rays[pack]):
            doppler = load(propagation.dopplers[k, link, pack, ray])
            phasor = unit_phasor(
                fraction(fraction(doppler * _LONG_STEP) * long_steps + doppler * short_steps)
            )
            at_second_pair = phasor * load(fields[PAIR_STEP])
            for row in range(len(at_user)):
                store(at_user[row, ray], load(fields[row % 4]) * (phasor if row < 4 else at_second_pair))
        _set_panel_phasors(params.panel_columns, rays[pack], scratch.at_panel)
        _add_up_at_opposites(at_user, scratch.at_panel, scratch.taps[pack])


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
