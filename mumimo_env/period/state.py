"""The arrays that hold a batch of N episodes, with K users, G groups and A actions each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

UNPLACED = -1

# `State.order` holds the request that each episode carries out next. Zero or more is an action.
HOLD = -1
DRAW = -2  # draw an instance from the episode's key, and begin
BEGIN = -3  # begin on the instance already written into the state


class PeriodRules(NamedTuple):
    selection: bool
    equal_power: bool
    lookahead: bool
    sparse_reward: bool
    invalid_action_penalty: float


class State(NamedTuple):
    order: NDArray[np.int64]  # (N,)
    key: NDArray[np.uint64]  # (N,)
    # The instance
    channels: NDArray[np.complex128]  # (N, K, R, M_T): rows past a user's antennas are unused
    path_gain: NDArray[np.float64]  # (N, K)
    snr_db: NDArray[np.float64]  # (N,)
    # The schedule so far
    group_of: NDArray[np.int64]  # (N, K): a group, or UNPLACED
    group_rates: NDArray[np.float64]  # (N, G)
    user_rates: NDArray[np.float64]  # (N, K)
    value: NDArray[np.float64]  # (N,)
    # The last step
    reward: NDArray[np.float64]  # (N,)
    invalid: NDArray[np.bool_]  # (N,)
    done: NDArray[np.bool_]  # (N,)


class PeriodObservation(NamedTuple):
    """The observation's arrays, kept up to date move by move. The fields are the keys that an agent sees."""

    action_mask: NDArray[np.int8]  # (N, A)
    assignment: NDArray[np.float32]  # (N, K, G)
    channels: NDArray[np.float32]  # (N, K, R, M_T, 2)
    groups: NDArray[np.float32]  # (N, G, 3)
    overlap: NDArray[np.float32]  # (N, K, K)
    rate_gain: NDArray[np.float32]  # (N, K, G)
    users: NDArray[np.float32]  # (N, K, 5)


USER_COLUMNS = ("antennas", "strength", "path_gain", "rate_alone", "placed")
"""The names of the columns of `obs["users"]` in `MuMimoSched-v0`, in order."""
GROUP_COLUMNS = ("free_antennas", "rate", "open")
"""The names of the columns of `obs["groups"]` in `MuMimoSched-v0`, in order."""
ANTENNAS, STRENGTH, PATH_GAIN, RATE_ALONE, PLACED = range(len(USER_COLUMNS))
FREE_ANTENNAS, RATE, OPEN = range(len(GROUP_COLUMNS))

RATE_UNIT = 4.0
"""An observed rate of 1 is this many bit/s/Hz per transmit antenna."""
