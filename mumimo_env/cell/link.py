"""The MCS table, MCS selection, and outer-loop link adaptation (OLLA)."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import Record, inlined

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
BLER_TARGET = 0.1
_FIRST_STEP_DB, _LARGEST_EARLY_STEP_DB = 0.5, 1.0

MCS_SINR = 10 ** (GAP_DB / 10) * (2**MCS_EFFICIENCIES - 1)


class Olla(NamedTuple):
    step_db: float  # the offset's rise after a NACK, once it has settled; 0 turns OLLA off
    bler_target: float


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
def olla_update(olla: Olla, episode: Record, users: NDArray, k: int, mcs: int, is_nack: bool) -> None:
    """Take in the ACK or the NACK of user k's first transmission. A NACK raises its offset.

    So that an episode settles soon, the first steps are larger, and move all the cell's users too.
    """
    user = users[k]
    # A step past the offset's limit must not count: nothing would balance it, so the steps would stay large.
    winds_up = is_nack and user.olla_db >= (0.0 if mcs == 0 else MAX_OLLA_DB)
    winds_down = not is_nack and user.olla_db <= (0.0 if mcs == len(MCS_SINR) - 1 else -MAX_OLLA_DB)
    if winds_up or winds_down or not olla.step_db:
        return
    steps = 1.0 if is_nack else -olla.bler_target / (1.0 - olla.bler_target)  # they balance at the target
    user.olla_db += steps * max(olla.step_db, _early_step_db(user))
    shared_db = steps * _early_step_db(episode)
    for other in users:
        other.olla_db = min(max(other.olla_db + shared_db, -MAX_OLLA_DB), MAX_OLLA_DB)
    _count_steps(user, steps)
    _count_steps(episode, steps)


@inlined
def _early_step_db(counts: Record) -> float:
    """A step that grows while the feedback is one-sided, and fades once rises and falls balance."""
    fewer = min(counts.olla_rises, counts.olla_falls)
    lead = abs(counts.olla_rises - counts.olla_falls)
    return min(_FIRST_STEP_DB * (1.0 + lead) / (1.0 + fewer), _LARGEST_EARLY_STEP_DB)


@inlined
def _count_steps(counts: Record, steps: float) -> None:
    counts.olla_rises += max(steps, 0.0)
    counts.olla_falls += max(-steps, 0.0)
