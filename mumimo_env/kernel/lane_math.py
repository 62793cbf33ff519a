"""Functions of lanes, and linear algebra on rows of them: one small matrix in each lane."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lanes import (
    CACHE_LINE,
    LANES,
    Lanes,
    abs2,
    add_product,
    exponent,
    imag,
    load,
    mantissa,
    prefetch,
    real,
    spread,
    sqrt,
    store,
    where,
)
from mumimo_env.kernel.random import uniform_pair

TINY = 1e-30
"""A number to add, before a division, to a divisor that may be zero."""
_ROUNDER = 1.5 * 2**23  # single precision has no fractions at this size


@inlined
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inlined
def log2(x: Lanes) -> Lanes:
    """The base-2 logarithm of positive numbers, by the series of the inverse hyperbolic tangent."""
    ratio = (mantissa(x) - 1.0) / (mantissa(x) + 1.0)
    square = ratio * ratio
    series = 1.0 + square * (1.0 / 3.0 + square * (1.0 / 5.0 + square * (1.0 / 7.0)))
    return exponent(x) + (2.0 / math.log(2.0)) * ratio * series


@inlined
def complex_normals(rng: np.uint64, scratch: NDArray) -> tuple[np.uint64, Lanes]:
    """The generator's next state, and numbers of unit variance by Box and Muller's method.

    `scratch` has two `REAL` records.
    """
    for lane in range(LANES):
        rng, scratch[0].lanes[lane], scratch[1].lanes[lane] = uniform_pair(rng)
    radius = sqrt(log2(1.0 - load(scratch[0])) * -math.log(2.0))
    return rng, unit_phasor(load(scratch[1]) - 0.5) * radius


@inlined
def unit_phasor(cycles: Lanes) -> Lanes:
    """`exp(2j pi cycles)`, for cycles from -1/2 to 1/2."""
    angle = cycles * (math.pi / 2.0)  # a quarter of it, for which Taylor's series is short
    square = angle * angle
    sine = angle * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0))))
    quarter = sqrt(1.0 - sine * sine) + sine * 1j
    half = quarter * quarter
    return half * half


@inlined
def fraction(x: Lanes) -> Lanes:
    """`x` less the nearest whole number. It must be below 2^22."""
    return x - ((x + _ROUNDER) - _ROUNDER)


@inlined
def inner(x: NDArray, y: NDArray) -> Lanes:
    """The sum of `x conj(y)`."""
    with_real = with_imag = spread(0j)  # four fused instructions, of which none waits for another
    for i in range(len(x)):
        with_real += load(x[i]) * real(load(y[i]))
        with_imag += load(x[i]) * imag(load(y[i]))
    return with_real - with_imag * 1j


@inlined
def squared_norm(x: NDArray) -> Lanes:
    square = spread(0.0)
    for i in range(len(x)):
        square += abs2(load(x[i]))
    return square


@inlined
def set_scaled(y: NDArray, factor: Lanes, x: NDArray) -> None:
    """y = factor x"""
    for i in range(len(y)):
        store(y[i], factor * load(x[i]))


@inlined
def add_scaled(y: NDArray, factor: Lanes, x: NDArray) -> None:
    """y += factor x, for a complex factor"""
    for i in range(len(y)):
        store(y[i], add_product(load(y[i]), factor, load(x[i])))


@inlined
def copy_where(mask: Lanes, y: NDArray, x: NDArray) -> None:
    for i in range(len(y)):
        store(y[i], where(mask, load(x[i]), load(y[i])))


@inlined
def clear(y: NDArray) -> None:
    for i in range(len(y)):
        store(y[i], 0.0)


@compiled
def row_products(a: NDArray, b: NDArray, products: NDArray) -> None:
    """Set `products` to `a b^T`. Two rows of `b` share each load of `a`, which fills AVX2's registers.

    Meanwhile it fetches what follows `b` in memory, which callers take next.
    """
    ahead = len(b) * b.strides[0]
    for i in range(len(a)):
        for j in range(0, len(b), 2):
            neighbour = min(j + 1, len(b) - 1)
            first = second = spread(0j)
            for n in range(a.shape[1]):
                prefetch(b[0, 0], ahead)
                ahead += CACHE_LINE // 2
                entry = load(a[i, n])
                first = add_product(first, entry, load(b[j, n]))
                second = add_product(second, entry, load(b[neighbour, n]))
            store(products[i, j], first)
            store(products[i, neighbour], second)
