"""The arrays that hold a batch of N episodes, each of K users with at most R antennas."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


def records(fields: dict[str, type]) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# An order tells one episode what to do next.
HOLD, DRAW, BEGIN, CHOOSE, SERVE = range(5)  # BEGIN is on a track, and SERVE follows CHOOSE

# Each of these has a random stream of its own, so that no choice of the scheduler moves another.
FADING, PILOTS, PACKETS, PHASES = range(4)

EPISODE = records(
    {
        "order": np.int64,
        "key": np.uint64,
        "snr_db": float,
        "slot": np.int64,  # the coming one
        "first_sample": np.int64,  # the slot of the first sample in `State.paths`, on a track
        "packets": np.int64,  # that will have arrived by the end
        "value": float,  # so far
        "short_term_value": float,  # so far, over `SHORT_TERM_MS`
        "on_time": np.int64,  # frames so far
        "reward": float,
        "invalid_action": bool,
        "done": bool,
    }
)

USER = records(
    {
        # Its channel
        "path_gain": float,
        "doppler": float,  # in radians per slot
        "channel_slot": np.int64,  # which `State.channels` holds
        "sounded_slot": np.int64,
        "pilot_quality": float,
        "next_trust": float,  # in the next slot, if it is not sounded in this one
        "offset_db": float,
        "unheard_blocks": np.int64,  # in a row; not even the lowest entry would have got through
        "paused_until": np.int64,  # the slot
        # Its queue holds the packets numbered from `departed` up to `arrived`. Times are in slots.
        "departed": np.int64,
        "arrived": np.int64,
        "first_time": float,
        "first_bits": float,  # that are left of it
        "next_time": float,
        "next_bits": float,
        "last_arrival": np.int64,
        "queued_bits": float,
        # The episode so far
        "total_bits": float,
        "smoothed_bits": float,
        "short_term_bits": float,  # smoothed over `SHORT_TERM_MS`
        "longest_gap": np.int64,  # the most slots in a row in which its full buffer did not move
        "busy_slots": np.int64,
        "on_time": np.int64,
        "blocks": np.int64,
        "failures": np.int64,
        # The last slot, as `info` has it
        "arrived_bits": float,
        "delivered_bits": float,
        "dropped_bits": float,
        "expected_rate": float,
        "mutual_information": float,
        "served": bool,
        "failed": bool,
        "sounded": bool,
    }
)

MARK = records(
    {"busy": bool, "served": bool, "failed": bool, "sounded": bool, "late": bool, "bits": np.float32}
)
"""What a picture shows of one user in one slot. `bits` are those queued, or else the smoothed throughput."""


class Rules(NamedTuple):
    slots: int
    slot_ms: float
    bits_per_rate: float  # that a slot carries at 1 bit/s/Hz
    doppler: tuple[float, float]  # the range of a user's, in radians per slot
    pilot_gain: float
    smoothing: float
    short_term_smoothing: float
    ports: int
    allocation: int
    recorded: bool
    perfect: bool
    ideal_link: bool
    aware_link: bool
    rewards_short_term: bool
    direct: bool


class State(NamedTuple):
    episodes: NDArray  # (N,) of EPISODE
    users: NDArray  # (N, K) of USER
    beliefs: NDArray  # (N, K) of BELIEF
    actions: NDArray[np.float64]  # (N, 2 K)
    paths: NDArray[np.complex128]  # (N, K, paths, R, padded M_T), or a run of a track's samples
    turns: NDArray[np.float64]  # (N, K, paths): in radians per slot; or a track's coherence at each lag
    channels: NDArray[np.complex128]  # (N, K, R, padded M_T): computed when they are needed
    estimates: NDArray[np.complex128]  # (N, K, R, padded M_T)
    delays: NDArray[np.int64]  # (N, bins): how many packets took how long
    history: NDArray  # (N, length, K) of MARK: slot t is at t modulo the length


class Observation(NamedTuple):
    """The fields are the keys that an agent sees."""

    estimates: NDArray[np.float32]  # (N, K, R, M_T, 2)
    progress: NDArray[np.float32]  # (N, 1)
    users: NDArray[np.float32]  # (N, K, columns)
