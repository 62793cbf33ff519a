"""From the rate that was expected, and the one that the channel allowed, to the rate that is delivered."""

import math
from typing import Any

import numpy as np

from mumimo_env.kernel.jit import inlined

EFFICIENCIES = np.array(
    [
        *(0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.6953, 1.9141, 2.1602, 2.4063, 2.5703, 2.7305),
        *(3.0293, 3.3223, 3.6094, 3.9023, 4.2129, 4.5234, 4.8164, 5.1152, 5.3320, 5.5547, 5.8906, 6.2266),
        *(6.5703, 6.9141, 7.1602, 7.4063),
    ]
)
"""Bits per symbol of NR's 256-QAM table: 3GPP TS 38.214, table 5.1.3.1-2."""

GAP_DB = 2.5
"""How far above Shannon's SINR these codes reach 10% block errors."""
MOST_OFFSET_DB = 20.0

NEEDED_SINR = 10 ** (GAP_DB / 10) * (2**EFFICIENCIES - 1)
_RISE_DB, _FALL_DB = 1.0, 1.0 / 9.0  # they balance when one block in ten fails
_PAUSES = (0, 2, 4, 8)  # in slots, after the first, second, third and any later unheard block in a row


@inlined
def send_block(user: Any, expected: float, streams: int, is_aware: bool, slot: int) -> float:
    """Send one block over the user's powered streams, and return the rate that arrives in bit/s/Hz.

    `expected` is the Shannon rate that the base station expects. The aware link learns its offset only from
    blocks for which another entry could have done better. It pauses a user who keeps hearing nothing.
    """
    entry = table_entry(_sinr(expected, streams) * backoff(user.offset_db))
    sinr = _sinr(user.mutual_information, streams)
    user.failed = sinr < NEEDED_SINR[entry]
    step_db = _RISE_DB if user.failed else -_FALL_DB
    if is_aware and sinr < NEEDED_SINR[0]:
        user.paused_until = slot + 1 + _PAUSES[min(user.unheard_blocks, len(_PAUSES) - 1)]
        user.unheard_blocks += 1
        step_db = 0.0
    elif is_aware:
        user.unheard_blocks = 0
        if entry == len(NEEDED_SINR) - 1 and not user.failed and user.offset_db <= 0.0:
            step_db = 0.0
    user.offset_db = min(max(user.offset_db + step_db, -MOST_OFFSET_DB), MOST_OFFSET_DB)
    return 0.0 if user.failed else streams * EFFICIENCIES[entry]


@inlined
def sent_rate(expected: float, streams: int, factor: float) -> float:
    """What the aware link sends when it expects this Shannon rate. Below the table, that is nothing.

    `factor` is the user's `backoff`. It cannot push a user off the table, or its offset could never recover.
    """
    sinr = _sinr(expected, streams) if streams else 0.0
    return streams * EFFICIENCIES[table_entry(sinr * factor)] if sinr >= NEEDED_SINR[0] else 0.0


@inlined
def backoff(offset_db: float) -> float:
    """The factor on an expected SINR."""
    return math.exp(offset_db * (-math.log(10.0) / 10.0))


@inlined
def table_entry(sinr: float) -> int:
    """The highest entry that this SINR allows, or else the lowest."""
    entry = 0
    for higher in range(1, len(NEEDED_SINR)):
        entry += NEEDED_SINR[higher] <= sinr
    return entry


@inlined
def _sinr(rate: float, streams: int) -> float:
    """The SINR at which this many equal streams would carry the rate."""
    return math.expm1(math.log(2.0) * rate / streams)
