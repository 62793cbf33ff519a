"""The state of the 5G radio: one named record for what each stage fills.

There are K users with at most R antennas, and M transmit antennas. Each subband is a vector lane, so the S
subbands come in B blocks of 16. A user's matrices are stored over the root of its path gain, which keeps
them within single precision. Every shape is of one episode, and a batch puts one more axis before it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import record_type

SOUNDINGS = 4
"""How many of a user's are kept."""
FEEDBACK_SLOTS = 5
"""After this long, the base station learns whether a block was decoded."""
MOST_SEGMENTS = 32

LINK = record_type(
    path_gain=float,
    mean_snr=float,
    doppler=float,  # the highest shift, in radians per slot
    soundings=np.int64,  # so far
    # Filled by `predict`
    trust=float,
    next_trust=float,  # in the next slot, if it is not sounded in this one
    sounded_trust=float,  # in the next slot, if it is
    # Filled by `find_streams`
    strength=float,  # the mean squared magnitude of the estimate's entries
    error_power=float,  # over the noise
    # Filled by `receive_feedback`
    segments=np.int64,  # that are in use
    next_block=np.int64,  # the one to retransmit, or -1
    demand_bits=float,  # the room that it asks for
    failed_bits=float,  # that wait for a retransmission
    unconfirmed_bits=float,  # whose feedback has not come
    undecodable_blocks=np.int64,  # in a row
    paused_until=np.int64,  # the slot
    # Filled by `group`
    rank=np.int64,  # its streams on each of its subbands
    weight=float,
    backoff=float,  # the factor that the offset and the margin put on an expected SINR
    planned_bits=float,
    # Filled by `transmit`
    entry=np.int64,  # of the table
    room_bits=float,
    information_bits=float,
    # For `info`
    expected_rate=float,
    mutual_information=float,
    in_flight_bits=float,
    # The episode so far
    error_energy=float,
    channel_energy=float,
    retransmissions=np.int64,
    first_failures=np.int64,
    stream_count=float,  # over all subbands
)
"""One user's channel and link."""

FREE, IN_FLIGHT, FAILED = range(3)
BLOCK = record_type(
    state=np.int64,  # as the base station knows it
    bits=float,
    sent_bits=float,  # those that had not expired at its last try
    information_bits=float,  # of all its tries
    entry=np.int64,
    tries=np.int64,
    first_slot=np.int64,
    last_slot=np.int64,
    decoded=bool,
)
"""A transport block. Each slot frees or fails the block of five slots ago, so a user has at most five."""

QUEUED = -1
SEGMENT = record_type(
    start=float,
    stop=float,
    block=np.int64,  # that carries it, or QUEUED
    decoded=bool,
    last_packet=np.int64,
    # The packet that holds its first bit
    packet=np.int64,
    packet_time=float,
    packet_start=float,
    packet_stop=float,
)
"""A run of a user's bits that are not yet acknowledged. Positions count all the bits that have arrived."""


class RadioRules(NamedTuple):
    """The settings that the radio's compiled code reads."""

    symbols: NDArray[np.int64]  # that carry data, in each slot of the frame
    is_subband: NDArray  # (B,) of REAL: 0 in the lanes that only pad the last block
    subbands: int
    bits_per_symbol: float  # on one subband, at 1 bit in each of its resource elements
    max_streams: int
    max_group: int
    usual_group: int  # the size that a user's rank is chosen for
    prediction_order: int
    pilot_gain: float
    recorded: bool
    perfect_csi: bool
    direct: bool
    regularised: bool
    own_precoder: bool
    credits_early: bool  # as the compact interface does with full buffers


class Channels(NamedTuple):
    """The true channels, which the base station does not see."""

    paths: NDArray[np.complex64]  # (K, R, M, paths)
    phasors: NDArray[np.complex128]  # (K, paths): of the Doppler shift, in the slot of `current`
    phasor_steps: NDArray[np.complex128]  # (K, paths): from one slot to the next
    delay_phasors: NDArray  # (K, B, paths) of COMPLEX
    samples: NDArray  # (K, samples, B, R, M) of COMPLEX: a piece of a track
    current: NDArray  # (K, B, R, M) of COMPLEX: of the coming slot


class Soundings(NamedTuple):
    matrices: NDArray  # (K, 4, B, R, M) of COMPLEX: a user's n-th sounding is at n modulo 4
    slots: NDArray[np.int64]  # (K, 4): newest first
    factors: NDArray[np.complex128]  # (K, 4, 4): Cholesky's, of their covariance
    autocorrelation: NDArray[np.complex128]  # (K, lags)


class Prediction(NamedTuple):
    estimates: NDArray  # (K, B, R, M) of COMPLEX
    directions: NDArray  # (K, 2, B, M) of COMPLEX: the strongest right singular vectors, conjugated
    gains: NDArray  # (K, 2, B) of REAL: the received SNR of each at full power


class Allocation(NamedTuple):
    """What `group` and `precode` settle. A user's beams on a subband follow each other."""

    streams: NDArray  # (K, B) of REAL: 0, 1 or 2
    first_beam: NDArray  # (K, B) of REAL: its place in `beams`
    beam_counts: NDArray[np.int64]  # (B,): the most on one subband
    beams: NDArray  # (B, beams, M) of COMPLEX: their powers add up to 1
    sinr: NDArray  # (K, 2, B) of REAL: filled by `transmit`
    history: NDArray[np.bool_]  # (length, K, S): where each user was served, like `Cell.history`


class Harq(NamedTuple):
    blocks: NDArray  # (K, 5) of BLOCK
    segments: NDArray  # (K, most) of SEGMENT, in order; the last in use holds the bits that were never sent
    acknowledged: NDArray  # (K,) of USER: its queue and its throughput, as the base station knows them


class Radio(NamedTuple):
    links: NDArray  # (K,) of LINK
    antennas: NDArray[np.int64]  # (K,)
    channels: Channels
    soundings: Soundings
    prediction: Prediction
    allocation: Allocation
    harq: Harq


class Observation(NamedTuple):
    """The fields are the keys that an agent sees."""

    estimates: NDArray[np.float32]  # (K, S, R, M, 2), or empty
    frame: NDArray[np.float32]  # (slots of the frame,)
    harq: NDArray[np.float32]  # (K, 2)
    overlap: NDArray[np.float32]  # (K, K)
    progress: NDArray[np.float32]  # (1,)
    subband_rates: NDArray[np.float32]  # (K, S)
    tx_antennas: NDArray[np.float32]  # (1,)
    users: NDArray[np.float32]  # (K, columns)
