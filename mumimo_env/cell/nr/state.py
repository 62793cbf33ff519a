"""The state of the 5G radio: one named record for what each stage fills.

There are K users with at most R antennas, and M transmit antennas. Compiled code works on 16 subbands at
once, one in each vector lane, so the S subbands come in B packs of 16. A user's matrices are stored over the
root of its path gain, which keeps them within single precision. Every shape is of one episode, and a batch
puts one more axis before it. TB stands for transport block, and MI for mutual information.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.link import Olla
from mumimo_env.kernel.jit import record_type

SRS_DEPTH = 4
"""The number of a user's SRS measurements that are kept."""
LEAST_SNR = 1e-12
"""A weaker user would leave single precision."""
DOWNLINK, SPECIAL, UPLINK = range(3)
"""The kinds of slot, in the order of `SLOT_KINDS`."""

LINK = record_type(
    path_gain=float,
    # Three mean SNRs of a channel's entry, linear. In a lone cell the first two are the same.
    mean_snr=float,  # of the downlink at full power, as the scheduler believes it
    true_snr=float,  # over the thermal noise
    srs_snr=float,
    doppler=float,  # the highest shift, in radians per slot
    srs_count=np.int64,  # so far
    # Filled by `weigh_srs`. The trust is the expected 1 - NMSE of the estimate.
    trust=float,
    next_trust=float,  # in the next slot, if the user sends no SRS in this one
    sounded_trust=float,  # in the next slot, if it does
    error_power=float,  # of the estimate's error, over the noise
    is_renewed=bool,  # whether its estimate and streams are computed for the coming slot
    # Filled by `find_streams`
    strength=float,  # the mean squared magnitude of the estimate's entries
    # Filled by `receive_feedback`
    segments=np.int64,  # the number that are in use
    next_retx=np.int64,  # the HARQ process to retransmit, or -1
    demand_bits=float,  # the TB size that the user asks for
    nacked_bits=float,  # that wait for a retransmission
    unconfirmed_bits=float,  # whose ACK or NACK has not come
    hopeless_nacks=np.int64,  # in a row, at the lowest MCS or on a TB's last transmission
    paused_until=np.int64,  # the first slot in which the user is scheduled again
    new_acks=np.int64,  # of first transmissions, since the agent last acted
    new_nacks=np.int64,
    newest_mcs=np.int64,  # of the last of those
    # Filled by `group`
    rank=np.int64,  # its streams on each of its subbands
    weight=float,
    sinr_factor=float,  # on an expected SINR; a higher OLLA offset or margin lowers it
    planned_bits=float,  # that its subbands so far are expected to carry
    # Filled by `transmit`
    layer_subbands=float,  # its streams, summed over the subbands
    mcs=np.int64,  # the MCS index of this slot's grant, or -1 with none
    sent_rank=np.int64,  # 0 with no grant
    tb_bits=float,  # the grant's TB size. A retransmitted TB keeps its own `bits`
    mi_bits=float,  # the MI that this transmission brings
    # For `info` and traces
    sent_bits=float,  # the packets' bits in its TB
    expected_rate=float,  # `tb_bits` in bit/s/Hz
    mutual_information=float,  # `mi_bits` in bit/s/Hz
    in_flight_bits=float,
    # The episode so far
    error_energy=float,  # over `channel_energy`, it is the NMSE
    channel_energy=float,
    retransmissions=np.int64,
    first_nacks=np.int64,  # of first transmissions
    total_layer_subbands=float,
)
"""One user's channel and link."""

FREE, IN_FLIGHT, NACKED = range(3)
HARQ_PROCESS = record_type(
    state=np.int64,  # as the base station knows it
    bits=float,  # of its TB
    sent_bits=float,  # those that had not expired at its last transmission
    mi_bits=float,  # of all its transmissions
    mcs=np.int64,  # of its first transmission
    transmissions=np.int64,
    first_slot=np.int64,
    last_slot=np.int64,
    feedback_slot=np.int64,  # the first in which the base station has the ACK or NACK of that transmission
    crc_ok=bool,  # whether the user has decoded it, which the feedback will say by an ACK or a NACK
)
"""A HARQ process, which holds one TB."""

QUEUED = -1
SEGMENT = record_type(
    start=float,
    stop=float,
    process=np.int64,  # the HARQ process that carries it, or QUEUED
    decoded=bool,
    last_packet=np.int64,
    # The packet that holds its first bit
    packet=np.int64,
    packet_time=float,
    packet_start=float,
    packet_stop=float,
)
"""A run of a user's bits that are not yet acknowledged. Positions count all the bits that have arrived."""


class RadioParams(NamedTuple):
    """The settings that the radio's compiled code reads."""

    frame: NDArray[np.int64]  # (slots of the TDD frame, 3): their kinds, data symbols and feedback delays
    downlink_symbols: int  # that carry data in a D slot
    is_subband: NDArray  # (B,) of REAL: 0 in the lanes that only pad the last pack
    subbands: int
    elements_per_symbol: float  # the resource elements of one symbol on one subband
    max_streams: int
    max_group: int
    max_layers: int  # on a subband
    usual_group: int  # the size that a user's rank is chosen for
    prediction_order: int
    pilot_gain: float  # the SNR of an SRS over that of the downlink, linear
    olla: Olla
    margin_db: float
    recorded_channels: bool
    perfect_csi: bool
    direct_control: bool
    regularised: bool
    own_precoder: bool
    own_predictor: bool
    observe_estimates: bool


class Channels(NamedTuple):
    """The true channels, which the base station does not see."""

    paths: NDArray[np.complex64]  # (K, R, M, paths)
    phasors: NDArray[np.complex128]  # (K, paths): of the Doppler shift, in the slot of `current`
    phasor_steps: NDArray[np.complex128]  # (K, paths): from one slot to the next
    delay_phasors: NDArray  # (K, B, paths) of COMPLEX
    samples: NDArray  # (K, samples, B, R, M) of COMPLEX: a piece of a recorded time series
    current: NDArray  # (K, B, R, M) of COMPLEX: of the coming slot


class SrsHistory(NamedTuple):
    """Each user's last SRS measurements, and what the Wiener predictor needs to weigh them."""

    matrices: NDArray  # (K, 4, B, R, M) of COMPLEX: a user's n-th SRS is at n modulo 4
    slots: NDArray[np.int64]  # (K, 4): newest first
    factors: NDArray[np.complex128]  # (K, 4, 4): Cholesky's, of their covariance
    autocorrelation: NDArray[np.complex128]  # (K, lags)
    weights: NDArray[np.complex128]  # (K, 4): conjugated, for the coming slot, newest first


class Prediction(NamedTuple):
    """What the base station takes the channels of the coming slot to be."""

    estimates: NDArray  # (K, B, R, M) of COMPLEX
    directions: NDArray  # (K, 2, B, M) of COMPLEX: the strongest right singular vectors, conjugated
    gains: NDArray  # (K, 2, B) of REAL: the received SNR of each at full power


class Allocation(NamedTuple):
    """What `group` and `precode` settle. A user's beams on a subband follow each other."""

    streams: NDArray  # (K, B) of REAL: 0, 1 or 2
    first_beam: NDArray  # (K, B) of REAL: its place in `beams`
    beam_counts: NDArray[np.int64]  # (B,): the most on one subband
    beams: NDArray  # (B, beams, M) of COMPLEX: their powers add up to 1
    expected_sinr: NDArray  # (K, 2, B) of REAL: linear, from the estimates and the actual beams
    sinr: NDArray  # (K, 2, B) of REAL: the true SINRs, linear, from `transmit`
    history: NDArray[np.bool_]  # (length, K, S): where each user was served, like `Cell.history`


class Harq(NamedTuple):
    """Where each user's bits are, from their arrival to their ACK."""

    processes: NDArray  # (K, processes) of HARQ_PROCESS
    segments: NDArray  # (K, most) of SEGMENT, in order; the last in use holds the bits that were never sent
    known_users: NDArray  # (K,) of USER: the base station's view of each user, with its OLLA offset


class Radio(NamedTuple):
    links: NDArray  # (K,) of LINK
    antennas: NDArray[np.int64]  # (K,)
    channels: Channels
    srs: SrsHistory
    prediction: Prediction
    allocation: Allocation
    harq: Harq


class Observation(NamedTuple):
    """One episode's observation. The fields are the keys that an agent sees."""

    estimates: NDArray[np.float32]  # (K, S, R, M, 2), or empty
    feedback: NDArray[np.float32]  # (K, 4), or empty
    frame: NDArray[np.float32]  # (slots of the frame,)
    harq: NDArray[np.float32]  # (K, 2)
    overlap: NDArray[np.float32]  # (K, K)
    progress: NDArray[np.float32]  # (1,)
    subband_rates: NDArray[np.float32]  # (K, S)
    tx_antennas: NDArray[np.float32]  # (1,)
    users: NDArray[np.float32]  # (K, columns)
