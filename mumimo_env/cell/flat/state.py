"""The state of the flat radio, for K users with at most R antennas each. Rates are in bit/s/Hz."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import record_type
from mumimo_env.kernel.users import Users

LINK = record_type(
    path_gain=float,
    doppler=float,  # the highest shift, in radians per slot
    pilot_quality=float,  # the expected 1 - NMSE of an estimate of age zero
    channel_slot=np.int64,  # the slot that `Channels.current` holds
    estimate_scale=float,  # one over the norm of the estimate
    observed_strength=float,  # of the estimate
    hopeless_nacks=np.int64,  # NACKs in a row of TBs that even the lowest MCS would have lost
    paused_until=np.int64,  # the first slot in which the user is scheduled again
    # Filled by `predict`
    next_trust=float,  # the trust in the next slot, if the user is not sounded in this one
    sounded_trust=float,  # the trust in the next slot, if the user is sounded in this one
    rate_alone=float,
    # Filled by `transmit`
    expected_rate=float,
    mutual_information=float,
    decoded_rate=float,
    # Of its TB, for traces
    streams=np.int64,  # 0 if it got none
    mcs=np.int64,
    sent_rate=float,
    sent_bits=float,
)
"""One user's channel and link."""

CANDIDATE = record_type(
    backlog=float,  # the rate that would empty its queue in one slot
    mean_snr=float,
    trust=float,  # the expected 1 - NMSE of its estimate
    backoff=float,  # the factor that the OLLA offset puts on its SINR
    # Unless the link is ideal, rates are those of the MCS table, and a user in outage is sent nothing.
    by_table=bool,
    in_outage=bool,
    # The environment keeps these at 1, 1 and infinity. A scheduler may know better.
    interference_factor=float,
    snr_gap=float,
    max_stream_rate=float,
    # Filled by `group`
    weight=float,
    score=float,  # of the group with this user added
    chosen=bool,
)
"""One user as the choice of a group sees it. `predict` fills it."""


class RadioParams(NamedTuple):
    """The settings that the radio's compiled code reads."""

    doppler: tuple[float, float]  # the range of a user's maximum Doppler shift, in radians per slot
    pilot_gain: float
    allocation: int
    recorded: bool
    perfect_csi: bool
    ideal_link: bool
    direct: bool


class Channels(NamedTuple):
    """The true channels, which the base station does not see."""

    paths: NDArray[np.complex128]  # (K, paths, R, padded M_T); or a piece of a recorded time series
    doppler_shifts: NDArray[np.float64]  # (K, paths): in radians per slot
    current: NDArray[np.complex128]  # (K, R, padded M_T): computed when they are needed


class Radio(NamedTuple):
    """The radio's state in one episode. A batch puts one more axis before every shape."""

    links: NDArray  # (K,) of LINK
    candidates: NDArray  # (K,) of CANDIDATE
    coherence: NDArray[np.float64]  # (K, lags): the squared magnitude of a recording's autocorrelation
    estimates: NDArray[np.complex128]  # (K, R, padded M_T)
    eigenmodes: Users  # of the estimates


class Observation(NamedTuple):
    """The observations of a batch. The fields are the keys that an agent sees."""

    estimates: NDArray[np.float32]  # (N, K, R, M_T, 2)
    progress: NDArray[np.float32]  # (N, 1)
    users: NDArray[np.float32]  # (N, K, columns)


def neutral_candidates(shape: tuple[int, ...]) -> NDArray:
    """Candidates with equal weights, whose expected rates nobody has corrected."""
    candidates = np.zeros(shape, CANDIDATE)
    candidates["weight"] = candidates["interference_factor"] = candidates["snr_gap"] = 1.0
    candidates["max_stream_rate"] = np.inf
    return candidates
