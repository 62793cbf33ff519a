"""How every environment's observation scales a power."""

import math

from mumimo_env.kernel.jit import inlined

DB_UNIT = 50.0
"""An observed strength or path gain of 1 is this many dB above the noise."""
DB_BOUNDS = (-150.0 / DB_UNIT, 175.0 / DB_UNIT)
"""The range of observed powers in dB. The top leaves room for fading above the highest SNR accepted."""


@inlined
def observed_db(ratio: float) -> float:
    return min(max(10.0 * math.log10(ratio) / DB_UNIT, DB_BOUNDS[0]), DB_BOUNDS[1])
