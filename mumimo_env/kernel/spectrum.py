"""Eigenvalues of positive definite Hermitian matrices up to 4 x 4, from their principal minors.

The sum of the k x k principal minors is the k-th elementary symmetric polynomial `e_k` of the
eigenvalues. Scaling a row and its column scales each minor exactly, so eigenvalues that lie many
orders of magnitude apart all keep their relative accuracy.

`dI` is diagonal entry I and `gIJ` the entry in row I, column J. Eigenvalues come largest first.
They are NaN where they lie too close together to be told apart this way.
"""

import math

from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.rows import abs2


@inlined
def eigenvalues2(d0: float, d1: float, g01: complex) -> tuple[float, float]:
    half_gap = 0.5 * (d0 - d1)
    large = 0.5 * (d0 + d1) + math.sqrt(half_gap * half_gap + abs2(g01))
    return large, (d0 * d1 - abs2(g01)) / large


@inlined
def eigenvalues3(
    d0: float, d1: float, d2: float, g01: complex, g02: complex, g12: complex
) -> tuple[float, float, float]:
    e1, e2, e3 = _minor_sums(d0, d1, d2, g01, g02, g12)
    return _cubic_roots(e1, e2, e3)


@inlined
def eigenvalues4(
    diagonal: tuple[float, float, float, float],
    top: tuple[complex, complex, complex],
    rest: tuple[complex, complex, complex],
) -> tuple[float, float, float, float]:
    """The eigenvalues of a 4 x 4 matrix. `top` is (g01, g02, g03) and `rest` is (g12, g13, g23)."""
    d0, d1, d2, d3 = diagonal
    g01, g02, g03 = top
    g12, g13, g23 = rest
    # A minor either leaves out row 0, or is d0 times a minor of the Schur complement.
    r1, r2, r3 = _minor_sums(d1, d2, d3, g12, g13, g23)
    inverse = 1.0 / d0
    s1, s2, s3 = _minor_sums(
        d1 - abs2(g01) * inverse,
        d2 - abs2(g02) * inverse,
        d3 - abs2(g03) * inverse,
        g12 - g01.conjugate() * g02 * inverse,
        g13 - g01.conjugate() * g03 * inverse,
        g23 - g02.conjugate() * g03 * inverse,
    )
    e1, e2, e3, e4 = d0 + r1, d0 * s1 + r2, d0 * s2 + r3, d0 * s3
    root = _largest_root(4.0, e1, e2, e3, e4)
    inverse = 1.0 / root
    f3 = e4 * inverse
    f2 = (e3 - f3) * inverse
    second, third, fourth = _cubic_roots((e2 - f2) * inverse, f2, f3)
    return root, second, third, fourth


@inlined
def _minor_sums(
    d0: float, d1: float, d2: float, g01: complex, g02: complex, g12: complex
) -> tuple[float, float, float]:
    m01, m02, m12 = d0 * d1 - abs2(g01), d0 * d2 - abs2(g02), d1 * d2 - abs2(g12)
    determinant = (m01 * m02 - abs2(g12 * d0 - g01.conjugate() * g02)) / d0
    return d0 + d1 + d2, m01 + m02 + m12, determinant


@inlined
def _cubic_roots(e1: float, e2: float, e3: float) -> tuple[float, float, float]:
    root = _largest_root(3.0, e1, e2, e3, 0.0)
    # Dividing out the largest root is stable from the constant term upwards.
    product = e3 / root
    mean = 0.5 * (e2 - product) / root
    second = mean + math.sqrt(abs(mean * mean - product))
    if second - mean < 1e-4 * mean:
        second = math.nan
    return root, second, product / second


@inlined
def _largest_root(size: float, e1: float, e2: float, e3: float, e4: float) -> float:
    """Newton's method on x^4 - e1 x^3 + e2 x^2 - e3 x + e4, down from Samuelson's bound."""
    x = (e1 + math.sqrt((size - 1.0) * abs((size - 1.0) * e1 * e1 - 2.0 * size * e2))) / size
    for _ in range(30):
        square = x * x
        slope = square * (4.0 * x - 3.0 * e1) + (2.0 * e2 * x - e3)
        if not slope > 1e-3 * square * x:
            break
        step = (square * (square - e1 * x + e2) + (e4 - e3 * x)) / slope
        x -= step
        if step < 1e-8 * x:
            return x
    return math.nan
