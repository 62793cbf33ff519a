"""Rank-revealing linear algebra on a few complex rows, stored as `simd` requires."""

import math

from numpy.typing import NDArray

from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.simd import add_multiple, dot, rotate, set_multiple

RANK_CUT = 1e-13
"""With each user scaled to unit norm, a singular value below this counts as zero."""

_NEGLIGIBLE = 1e-32  # the squared norm of a row that holds only rounding error
_MAX_SWEEPS = 40


@inlined
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def norm2(row: NDArray, width: int) -> float:
    return dot(row, row, width).real


@inlined
def swap_rows(rows: NDArray, i: int, j: int) -> None:
    for column in range(rows.shape[1]):
        rows[i, column], rows[j, column] = rows[j, column], rows[i, column]


@compiled
def diagonalise(rows: NDArray, count: int, squares: NDArray, effort: NDArray) -> None:
    """Rotate the first `count` rows into orthogonal ones, longest first (one-sided Jacobi).

    `squares` receives their squared norms, which are the squared singular values. Small ones keep
    their relative accuracy.
    """
    width = rows.shape[1]
    for _ in range(_MAX_SWEEPS):
        spend(effort, 2 * count * count * width)
        for i in range(count):
            squares[i] = norm2(rows[i], width)
        settled = True
        for i in range(count - 1):
            for j in range(i + 1, count):
                if _rotate_pair(rows, squares, i, j):
                    settled = False
        if settled:
            break
    for i in range(1, count):
        while i > 0 and squares[i] > squares[i - 1]:
            squares[i], squares[i - 1] = squares[i - 1], squares[i]
            swap_rows(rows, i, i - 1)
            i -= 1


@inlined
def _rotate_pair(rows: NDArray, squares: NDArray, i: int, j: int) -> bool:
    """Make rows i and j orthogonal; False if they already are."""
    width = rows.shape[1]
    inner = dot(rows[i], rows[j], width)
    coupling = abs2(inner)
    a, b = squares[i], squares[j]
    if coupling <= 1e-29 * a * b or a < _NEGLIGIBLE or b < _NEGLIGIBLE:
        return False
    half_gap = 0.5 * (a - b)
    reach = half_gap + math.copysign(math.sqrt(half_gap * half_gap + coupling), half_gap)
    scale = 1.0 / math.sqrt(reach * reach + coupling)
    sine = inner * math.copysign(scale, reach)
    rotate(rows[i], rows[j], abs(reach) * scale, sine, width)
    squares[i], squares[j] = a + coupling / reach, b - coupling / reach
    return True


@compiled
def project_out(row: NDArray, basis: NDArray, rank: int) -> None:
    """Remove from `row` its part in the span of the first `rank` orthonormal rows of `basis`."""
    width = basis.shape[1]
    for _ in range(2):  # the second pass removes the rounding error of the first
        for i in range(rank):
            add_multiple(row, -dot(row, basis[i], width), basis[i], width)


@compiled
def orthonormalise(rows: NDArray, count: int, effort: NDArray) -> int:
    """Replace the leading rows by an orthonormal basis of the first `count`; return its size.

    Gram-Schmidt, taking the longest remaining row first so that the rank shows.
    """
    width = rows.shape[1]
    for rank in range(count):
        spend(effort, 2 * count * width)
        pivot, longest = rank, 0.0
        for i in range(rank, count):
            square = norm2(rows[i], width)
            if square > longest:
                pivot, longest = i, square
        if longest <= RANK_CUT * RANK_CUT:
            return rank
        swap_rows(rows, rank, pivot)
        row = rows[rank]
        if longest < 1e-4:  # much has cancelled, so what is left is not quite orthogonal
            project_out(row, rows, rank)
        set_multiple(row, 1.0 / math.sqrt(norm2(row, width)), row, width)
        for i in range(rank + 1, count):
            add_multiple(rows[i], -dot(rows[i], row, width), row, width)
    return count
