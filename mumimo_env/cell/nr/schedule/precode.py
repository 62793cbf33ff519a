"""Precoding: regularised zero forcing on the streams of each subband.

With the directions as the rows of `V`, the beams are the columns of `V^H (V V^H + D)^-1`, where `D` is
diagonal. Gram-Schmidt on `[V | I]`, whose right part counts with the weights `D`, leaves `[Q | W]`, and the
beams are then the columns of `Q^H W`. Forming `V V^H` would lose nearly dependent users in single precision.
"""

from numpy.typing import NDArray

from mumimo_env.cell.nr.schedule.ranks import group_loads
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import Allocation, Prediction
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import (
    TINY,
    add_scaled,
    clear,
    copy_where,
    inner,
    maximum,
    minimum,
    set_scaled,
    squared_norm,
)
from mumimo_env.kernel.lanes import abs2, add_product, any_of, conj, load, spread, sqrt, store, where

_LEAST_LOADING, _MOST_LOADING = 1e-12, 1e8  # the least also serves for zero forcing


@compiled
def precode(
    regularised: bool, links: NDArray, prediction: Prediction, allocation: Allocation, scratch: Scratch
) -> None:
    """Fill `allocation.beams` for the streams that have been scheduled."""
    for pack, count in enumerate(allocation.beam_counts):
        rows = scratch.rows[:count]
        inverse = scratch.square
        beams = allocation.beams[pack]
        loadings, shares = scratch.reals[0], scratch.reals[1]
        _stack(regularised, links, prediction, allocation, pack, rows, loadings, shares)
        _orthonormalise(rows, inverse, loadings)
        for beam in range(count):
            for column in range(rows.shape[1]):
                entry = spread(0j)
                for row in range(beam, count):
                    entry = add_product(entry, conj(load(rows[row, column])), load(inverse[row, beam]))
                store(beams[beam, column], entry)
            scale = sqrt(load(shares[beam]) / (squared_norm(beams[beam]) + TINY))
            set_scaled(beams[beam], scale, beams[beam])


@inlined
def _stack(
    regularised: bool,
    links: NDArray,
    prediction: Prediction,
    allocation: Allocation,
    pack: int,
    rows: NDArray,
    loadings: NDArray,
    shares: NDArray,
) -> None:
    """Write each beam's direction, its entry of `D` and its share of the power."""
    size, _ = group_loads(allocation.streams, pack)
    for beam in range(len(rows)):
        clear(rows[beam])
        store(loadings[beam], 1.0)
        store(shares[beam], 0.0)
    for k, link in enumerate(links):
        is_served = load(allocation.streams[k, pack]) > 0.0
        if not any_of(is_served):
            continue
        share = 1.0 / (maximum(size, 1.0) * link.rank)
        for stream in range(link.rank):
            place = where(is_served, load(allocation.first_beam[k, pack]) + stream, -1.0)
            loading = spread(_LEAST_LOADING)
            if regularised:
                loading = (1.0 + link.error_power) / (share * load(prediction.gains[k, stream, pack]) + TINY)
                loading = minimum(maximum(loading, _LEAST_LOADING), _MOST_LOADING)
            for beam in range(len(rows)):
                is_here = place == beam
                if any_of(is_here):
                    copy_where(is_here, rows[beam], prediction.directions[k, stream, pack])
                    store(loadings[beam], where(is_here, loading, load(loadings[beam])))
                    store(shares[beam], where(is_here, share, load(shares[beam])))


@inlined
def _orthonormalise(rows: NDArray, inverse: NDArray, loadings: NDArray) -> None:
    """From `V` to `Q` in place. `inverse` receives the lower triangle of `W`."""
    for row in range(len(rows)):
        own = inverse[row, : row + 1]
        clear(own)
        store(own[row], 1.0)
        for earlier in range(row):
            part = inner(rows[row], rows[earlier])
            for column in range(earlier + 1):
                part += load(loadings[column]) * (load(own[column]) * conj(load(inverse[earlier, column])))
            add_scaled(rows[row], 0.0 - part, rows[earlier])
            add_scaled(own[: earlier + 1], 0.0 - part, inverse[earlier])
        square = squared_norm(rows[row])
        for column in range(row + 1):
            square += load(loadings[column]) * abs2(load(own[column]))
        scale = 1.0 / sqrt(square)
        set_scaled(rows[row], scale, rows[row])
        set_scaled(own, scale, own)
