"""The MCS table, MCS selection, and outer-loop link adaptation (OLLA)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import inlined

MCS_EFFICIENCIES = np.array(
    [
        *(0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.6953, 1.9141, 2.1602, 2.4063, 2.5703, 2.7305),
        *(3.0293, 3.3223, 3.6094, 3.9023, 4.2129, 4.5234, 4.8164, 5.1152, 5.3320, 5.5547, 5.8906, 6.2266),
        *(6.5703, 6.9141, 7.1602, 7.4063),
    ]
)
"""The spectral efficiency of each MCS index, in bits per symbol: TS 38.214, table 5.1.3.1-2 (256-QAM)."""
MODULATION_ORDERS = np.repeat([2.0, 4.0, 6.0, 8.0], [5, 6, 9, 8])
"""The bits in a symbol of each MCS index, from QPSK to 256-QAM."""

GAP_DB = 2.5
"""The SNR gap to Shannon's capacity at which an MCS reaches a BLER of 10%."""
MAX_OLLA_DB = 20.0
OLLA_STEP_DB = 1.0
"""The usual rise of the OLLA offset after a NACK."""
BLER_TARGET = 0.1

MCS_SINR = 10 ** (GAP_DB / 10) * (2**MCS_EFFICIENCIES - 1)


@inlined
def choose_mcs(sinr: float) -> int:
    """The highest MCS index that this SINR allows, or else the lowest."""
    mcs = 0
    for step in (16, 8, 4, 2, 1):  # a binary search
        higher = min(mcs + step, len(MCS_SINR) - 1)
        mcs = higher if MCS_SINR[higher] <= sinr else mcs
    return mcs


@inlined
def backoff(olla_db: float | NDArray) -> Any:
    """The linear factor that an OLLA offset puts on an expected SINR."""
    return np.exp(olla_db * (-math.log(10.0) / 10.0))


@inlined
def olla_update(olla_db: float, is_nack: bool, step_db: float, bler_target: float) -> float:
    """A user's OLLA offset after an ACK or a NACK. A NACK raises it, which lowers the MCS."""
    change_db = step_db if is_nack else -step_db / (1.0 / bler_target - 1.0)  # they balance at the target
    return min(max(olla_db + change_db, -MAX_OLLA_DB), MAX_OLLA_DB)
