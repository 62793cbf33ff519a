"""The three formulas that make a textbook scheduler a tuned one, as a real base station runs it.

Each works on one user's numbers or on arrays of them, in Python or in compiled code.
"""

from typing import Any

import numpy as np

from mumimo_env.kernel.jit import inlined

_CALM_OLLA_STEP_DB = 0.25
_TRUST_SLACK = 0.03  # it keeps the log odds of a trust of 0 or 1 finite
_SLOTS_PER_NAT = 20.0  # waiting this long counts as much as a gain of 1 in the log odds, for each port


@inlined
def granted_throughput(smoothed_throughput: Any, unconfirmed_bits: Any, smoothing: float) -> Any:
    """A user's smoothed throughput if a grant counts when it is made, and not when its ACK comes."""
    return smoothed_throughput + (1.0 - smoothing) * unconfirmed_bits


@inlined
def srs_priority(sounded_trust: Any, next_trust: Any, age: Any, antennas: Any) -> Any:
    """What an SRS would add to a user's estimate, for each port. With its age, nobody waits for ever."""
    return (_log_odds(sounded_trust) - _log_odds(next_trust)) / antennas + age / _SLOTS_PER_NAT


@inlined
def _log_odds(trust: Any) -> Any:
    return np.log((trust + _TRUST_SLACK) / (1.0 + _TRUST_SLACK - trust))


@inlined
def olla_margin_db(olla_db: Any, olla_step_db: float) -> Any:
    """The margin that cancels so much of a user's OLLA offset that a step of 0.25 dB is left."""
    cancelled_share = 1.0 - _CALM_OLLA_STEP_DB / max(olla_step_db, _CALM_OLLA_STEP_DB)
    return -cancelled_share * olla_db
