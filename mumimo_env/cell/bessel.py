"""The Bessel function J0, which is the autocorrelation of the fading, for compiled code."""

import math

from mumimo_env.kernel.jit import compiled, inlined

# Abramowitz and Stegun's polynomials 9.4.1 and 9.4.3 for J0, highest power first. They are good to 1e-7.
_NEAR = (0.0002100, -0.0039444, 0.0444479, -0.3163866, 1.2656208, -2.2499997, 1.0)
_FAR_SIZE = (0.00014476, -0.00072805, 0.00137237, -0.00009512, -0.00552740, -0.00000077, 0.79788456)
_FAR_PHASE = (0.00013558, -0.00029333, -0.00054125, 0.00262573, -0.00003954, -0.04166397, -0.78539816)


@compiled
def bessel_j0(x: float) -> float:
    if x <= 3.0:
        return _polynomial(_NEAR, x * x / 9.0)
    return _polynomial(_FAR_SIZE, 3.0 / x) * math.cos(x + _polynomial(_FAR_PHASE, 3.0 / x)) / math.sqrt(x)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@compiled
def precise_j0(x: float) -> float:
    """J0 by its power series, good to 1e-12 for x up to 12, as a Wiener predictor needs at high SNR."""
    if x > 12.0:
        return bessel_j0(x)
    total = term = 1.0
    order = 0
    while abs(term) > 1e-17:
        order += 1
        term *= -x * x / (4.0 * order * order)
        total += term
    return total
