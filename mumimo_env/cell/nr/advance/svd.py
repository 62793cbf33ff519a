"""Singular value decomposition: from a user's estimate to its two strongest streams on each subband.

The estimate is factored as `L Q`, and the rows of the small matrix `L` are rotated until they are orthogonal
(one-sided Jacobi). Forming `H H^H` would lose the weaker stream in single precision.
"""

from numpy.typing import NDArray

from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import Prediction
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import TINY, add_scaled, clear, copy_where, inner, set_scaled, squared_norm
from mumimo_env.kernel.lanes import Lanes, abs2, any_of, conj, load, spread, sqrt, store, total, where

_MOST_SWEEPS = 12
_SETTLED = 1e-11  # the squared cosine between two rows that count as orthogonal
_NEGLIGIBLE = 1e-16  # the share of the power in a row that holds only rounding error


@compiled
def find_streams(
    subbands: int, link: Record, rows: int, prediction: Prediction, k: int, scratch: Scratch
) -> None:
    """Fill the directions, the gains and the `strength` of user k, who has `rows` antennas."""
    energy = 0.0
    basis = scratch.rows[:rows]
    lower = scratch.square
    for pack in range(prediction.estimates.shape[1]):
        power = _factor(prediction.estimates[k, pack], basis, lower)
        _orthogonalise(lower, rows, scratch.reals[0])
        for stream in range(min(rows, 2)):
            strongest = scratch.vectors[0, :rows]
            share = _take_longest(lower, scratch.reals[0], strongest)
            store(prediction.gains[k, stream, pack], share * power * link.mean_snr)
            direction = prediction.directions[k, stream, pack]
            scale = 1.0 / sqrt(share + TINY)
            set_scaled(direction, load(strongest[0]) * scale, basis[0])
            for row in range(1, rows):
                add_scaled(direction, load(strongest[row]) * scale, basis[row])
        energy += total(power)
    link.strength = energy / (subbands * rows * basis.shape[1])


@inlined
def _factor(estimate: NDArray, basis: NDArray, lower: NDArray) -> Lanes:
    """Gram-Schmidt on the estimate over its norm. Returns that norm's square."""
    power = spread(0.0)
    for row in range(len(basis)):
        power += squared_norm(estimate[row])
    scale = 1.0 / sqrt(power + TINY)
    for row in range(len(basis)):
        set_scaled(basis[row], scale, estimate[row])
        clear(lower[row, : len(basis)])
        for earlier in range(row):
            part = inner(basis[row], basis[earlier])
            store(lower[row, earlier], part)
            add_scaled(basis[row], 0.0 - part, basis[earlier])
        length = sqrt(squared_norm(basis[row]))
        store(lower[row, row], length)
        set_scaled(basis[row], 1.0 / (length + TINY), basis[row])
    return power


@inlined
def _orthogonalise(matrix: NDArray, size: int, squares: NDArray) -> None:
    """`squares` receives the rows' squared norms."""
    for _ in range(_MOST_SWEEPS):
        for row in range(size):
            store(squares[row], squared_norm(matrix[row, :size]))
        settled = True
        for i in range(size - 1):
            for j in range(i + 1, size):
                if _rotate(matrix[i, :size], matrix[j, :size], squares, i, j):
                    settled = False
        if settled:
            return


@inlined
def _rotate(x: NDArray, y: NDArray, squares: NDArray, i: int, j: int) -> bool:
    """Make two rows orthogonal; False if they are already, in every lane."""
    product = inner(x, y)
    a = load(squares[i])
    b = load(squares[j])
    coupling = abs2(product)
    if not any_of(coupling > _SETTLED * (a + _NEGLIGIBLE) * (b + _NEGLIGIBLE)):
        return False
    half_gap = 0.5 * (a - b)
    root = sqrt(half_gap * half_gap + coupling) + 1e-18
    reach = half_gap + where(half_gap < 0.0, 0.0 - root, root)
    tangent = product / reach
    cosine = 1.0 / sqrt(1.0 + abs2(tangent))
    sine = tangent * cosine
    for column in range(len(x)):
        u, v = load(x[column]), load(y[column])
        store(x[column], cosine * u + sine * v)
        store(y[column], cosine * v - conj(sine) * u)
    store(squares[i], a + coupling / reach)
    store(squares[j], b - coupling / reach)
    return True


@inlined
def _take_longest(matrix: NDArray, squares: NDArray, longest: NDArray) -> Lanes:
    """Copy each lane's longest row that is not yet taken, and return its squared norm."""
    best = spread(-1.0)
    best_row = spread(0.0)
    for row in range(len(longest)):
        is_longer = load(squares[row]) > best
        best = where(is_longer, load(squares[row]), best)
        best_row = where(is_longer, row, best_row)
        copy_where(is_longer, longest, matrix[row])
    for row in range(len(longest)):
        store(squares[row], where(best_row == row, -1.0, load(squares[row])))
    return squared_norm(longest)
