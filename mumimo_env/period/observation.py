"""The shape and bounds of what an agent sees, and the way back from it to a problem."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.envs.batch import Box, Obs
from mumimo_env.envs.observations import as_arrays, check_antennas, check_boxes, not_as_given
from mumimo_env.envs.units import DB_BOUNDS, DB_UNIT
from mumimo_env.period import state as layout
from mumimo_env.physics.problem import Problem, trusted_problem

PROBLEM_KEYS = ("action_mask", "assignment", "channels", "users")
"""The keys that a problem and its schedule so far are read from."""

_DB_LOW, _DB_HIGH = DB_BOUNDS
_RATE_HIGH = 20.0  # 80 bit/s/Hz per transmit antenna, which no accepted SNR reaches


def boxes(task: str, users: int, max_rx_antennas: int, tx_antennas: int) -> dict[str, Box]:
    """One episode's observation, key by key."""
    groups = users if task == "grouping" else 1
    return {
        "action_mask": Box((users * groups + (task == "selection"),), 0, 1, np.int8),
        "assignment": Box((users, groups), 0, 1),
        "channels": Box((users, max_rx_antennas, tx_antennas, 2), -1, 1),
        "groups": Box((groups, len(layout.GROUP_COLUMNS)), 0, [1, _RATE_HIGH, 1]),
        "overlap": Box((users, users), 0, 1),
        "rate_gain": Box((users, groups), -_RATE_HIGH, _RATE_HIGH),
        "users": Box(
            (users, len(layout.USER_COLUMNS)),
            [0, _DB_LOW, _DB_LOW, 0, 0],
            [1, _DB_HIGH, _DB_HIGH, _RATE_HIGH, 1],
        ),
    }


def checked_observation(observation: Any, read: Collection[str]) -> Obs:
    """One observation or a batch, as arrays that are safe to hand to compiled code.

    The keys in `read` must be there, and within their bounds. The others may be missing or normalised.
    """
    obs = as_arrays(observation, layout.PeriodObservation._fields, read)
    if obs["channels"].ndim not in (4, 5) or 0 in obs["channels"].shape:
        raise not_as_given("channels", f"has the shape {obs['channels'].shape}")
    *batch, users, most, tx_antennas, _ = obs["channels"].shape
    if users > checks.MAX_USERS or tx_antennas > checks.MAX_TX_ANTENNAS:
        raise not_as_given("channels", f"has {users} users and {tx_antennas} transmit antennas")
    check_boxes(obs, boxes(task_of(obs), users, most, tx_antennas), tuple(batch), read)
    check_antennas(obs["users"][..., layout.ANTENNAS], most, tx_antennas)
    return obs


def check_offers(mask: NDArray) -> None:
    """Raise unless a mask, or each of a batch of masks, holds only 0 and 1 and offers an action."""
    if (mask * mask != mask).any() or not mask.any(axis=-1).all():
        raise not_as_given("action_mask", "must hold only 0 and 1, and offer an action")


def problem_from_observation(obs: Mapping[str, NDArray], power_allocation: str = "water-filling") -> Problem:
    """The problem in one observation, to single precision.

    Only received power can be observed, so it comes with `snr_db=0` and the transmit power inside
    its channels and path gains. Rates are the same. The power allocation cannot be observed.

    Examples:
        >>> obs, _ = gymnasium.make("MuMimoSched-v0").reset(seed=0)
        >>> problem_from_observation(obs).rx_antennas
        array([1, 1, 1, 2, 3, 4])
    """
    checks.choice("power_allocation", power_allocation, checks.POWER_ALLOCATIONS)
    obs = checked_observation(obs, PROBLEM_KEYS)
    if obs["channels"].ndim != 4:
        raise ValueError(
            f"obs must be one observation, not a batch; its channels are {obs['channels'].shape}"
        )
    users, unit = obs["users"].astype(float), obs["channels"].astype(float)
    antennas, tx_antennas = observed_antennas(obs), unit.shape[2]
    strength, path_gain = 10 ** (users[:, [layout.STRENGTH, layout.PATH_GAIN]].T * DB_UNIT / 10)
    channels = (unit[..., 0] + 1j * unit[..., 1]) * np.sqrt(strength * antennas * tx_antennas)[:, None, None]
    return trusted_problem(channels, antennas, path_gain, 0.0, task_of(obs), power_allocation)


def observed_antennas(obs: Mapping[str, NDArray]) -> NDArray:
    """Each user's antennas, in one observation or a batch."""
    return np.rint(obs["users"][..., layout.ANTENNAS].astype(float) * obs["channels"].shape[-2])


def task_of(obs: Mapping[str, NDArray]) -> str:
    """The task of one observation or a batch: only selection has an action to spare, for "stop"."""
    return "selection" if obs["action_mask"].size > obs["assignment"].size else "grouping"
