"""The state of a cell that does not depend on its radio: K users, their queues, and what they have got."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import Record, record_type

# An episode's phase says what it does next. The last three are only those of the 5G cell.
HOLD = 0  # nothing: it waits for an action or a reset
DRAW = 1  # draw the channels from the episode's key, and begin
BEGIN = 2  # begin on the channels that have been drawn or loaded
SCHEDULE = 3  # choose the groups from the action that has been given
PRECODE = 4  # compute the beams of the groups
TRANSMIT = 5  # send the transport blocks
ADVANCE = 6  # move on to the next slot, and predict its channels
OBSERVE = 7  # write the observation from the predicted channels

# Each of these has a random stream of its own, so that no choice of the scheduler moves another.
FADING, PILOTS, PACKETS, FRAME_PHASES, DELAYS, OFFSET_SIGNS, NMSE_SAMPLES = range(7)

EPISODE = record_type(
    phase=np.int64,
    key=np.uint64,
    snr_db=float,
    slot=np.int64,  # the coming one
    first_sample=np.int64,  # with recorded channels, the slot of the first sample that is loaded
    packets=float,  # the number that will have arrived by the end; in a network, the mean of all cells
    on_time=np.int64,  # frames so far
    value=float,  # the score so far
    short_term_value=float,  # what it would be with the default `fairness_ms`
    olla_rises=float,  # the sums of its users'
    olla_falls=float,
    reward=float,
    credit=float,  # the part of the future score that the rewards so far have paid
    predictor_seconds=float,  # its share of the time that a user's own function has taken, in all episodes
    precoder_seconds=float,
    invalid_action=bool,
    done=bool,
)

USER = record_type(
    sounded_slot=np.int64,
    olla_db=float,  # its OLLA offset; the 5G cell keeps that in `Harq.known_users`
    olla_rises=float,  # the steps that NACKs have raised the offset by
    olla_falls=float,  # and those that ACKs have lowered it by
    # Its queue holds the packets numbered from `departed` up to `arrived`. Times are in slots.
    packets=np.int64,  # the number that will have arrived by the end
    departed=np.int64,
    arrived=np.int64,
    first_time=float,
    first_bits=float,  # the bits left of the head-of-line packet
    next_time=float,
    next_bits=float,
    last_arrival=np.int64,
    queued_bits=float,
    total_arrived_bits=float,
    # The episode so far
    total_bits=float,
    smoothed_bits=float,
    short_term_bits=float,  # smoothed over `SHORT_TERM_MS`
    gap=np.int64,  # the slots in a row, up to now, in which it had data and got no bit
    longest_gap=np.int64,
    busy_slots=float,  # the time in which it had data
    on_time=np.int64,  # the frames or files that have finished
    transmissions=np.int64,
    nacks=np.int64,
    # The last slot
    waiting=np.int64,  # packets at its start
    finished=np.int64,  # packets
    arrived_bits=float,
    delivered_bits=float,
    dropped_bits=float,
    served=bool,
    retransmitted=bool,
    failed=bool,  # its TB was not decoded: a NACK
    sounded=bool,
)

MARK = record_type(
    busy=bool, served=bool, retransmitted=bool, failed=bool, sounded=bool, late=bool, bits=np.float32
)
"""What a picture shows of one user in one slot. `bits` are those queued, or else the smoothed throughput."""


class Traffic(NamedTuple):
    """The parameters of the packet arrivals. Times are in slots."""

    bits: float  # of a packet, on average; 0 for a full buffer
    spacing: float  # between one user's packets, on average
    jitter: float  # of an XR frame
    deadline: int  # 0 for none
    last_slot: int  # the last in which a packet may arrive
    exact_times: bool  # False moves each arrival back to the start of its slot
    deadline_fraction: float  # with exact times, the part of a slot that `deadline` leaves out


class Params(NamedTuple):
    """The settings that shared compiled code reads."""

    traffic: Traffic
    slots: int
    warm_up_slots: int
    slot_ms: float
    bits_per_rate: float  # the bits that a slot carries at 1 bit/s/Hz
    smoothing: float
    short_term_smoothing: float
    credits_early: bool  # as the compact interface does with full buffers
    sounding_ports: int


class Cell(NamedTuple):
    """The state of one episode that every radio shares. A batch puts one more axis before every shape."""

    episode: Record  # an EPISODE
    users: NDArray  # (K,) of USER
    action: NDArray[np.float64]
    delays: NDArray[np.int64]  # (bins,): how many finished packets took how long
    finish_slots: NDArray[np.int64]  # (K, packets): where each was delivered, or -1; empty unless traced
    history: NDArray  # (length, K) of MARK: slot t is at t modulo the length
