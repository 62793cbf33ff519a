"""The features that stay the same throughout an episode: those of users and of pairs."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.period.features.names import (
    ALONE,
    MODES,
    PAIR_FEATURES,
    TYPICAL,
    USER_FEATURES,
    Pair,
    User,
)
from mumimo_env.envs.units import DB_UNIT
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.groups import rate_with
from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.kernel.users import Users, decompose_user, empty_users
from mumimo_env.kernel.workspace import Workspace, workspace
from mumimo_env.period import state as layout
from mumimo_env.period.observation import observed_antennas, task_of

_STREAM_SHARE = 1.5  # a typical stream's power, in units of 1 / M_T


class Fixed(NamedTuple):
    """The features that stay the same throughout B episodes."""

    users: NDArray[np.float32]  # (B, K, USER_FEATURES)
    pairs: NDArray[np.float32]  # (B, K, K, PAIR_FEATURES)
    scale: NDArray[np.float32]  # (B,): in the observation's unit of rate
    modes: Users
    # The gain of two users joining a group, remembered while the group stays as it is; 0 is unknown.
    memo: NDArray[np.float32]  # (B, G, K, K)
    memo_sizes: NDArray[np.int64]  # (B, G): the group's members when that was computed


def describe_episodes(obs: Mapping[str, NDArray]) -> Fixed:
    """The features that need computing only once per episode, from a batch of observations."""
    size, users, _, tx_antennas, _ = obs["channels"].shape
    groups = obs["assignment"].shape[2]
    fixed = Fixed(
        np.zeros((size, users, USER_FEATURES), np.float32),
        np.zeros((size, users, users, PAIR_FEATURES), np.float32),
        np.zeros(size, np.float32),
        empty_users(obs["channels"].shape[:4]),
        np.zeros((size, groups, users, users), np.float32),
        np.zeros((size, groups), np.int64),
    )
    channels = np.array(obs["channels"], np.float64, order="C").view(np.complex128)[..., 0]
    columns, overlap = (np.array(obs[key], np.float32, order="C") for key in ("users", "overlap"))
    ranked = -np.sort(-columns[..., layout.RATE_ALONE], axis=1)
    fixed.modes.antennas[:] = observed_antennas(obs)
    leaders = np.ceil(fixed.modes.antennas.sum(axis=1, keepdims=True) / tx_antennas)
    leading = np.arange(users) < (np.ones_like(leaders) if task_of(obs) == "selection" else leaders)
    fixed.scale[:] = np.maximum(ranked.mean(axis=1, where=leading), 1e-12)
    _fill_episodes(channels, columns, overlap, workspace(tx_antennas), fixed)
    return fixed


@inlined
def write(target: NDArray, start: int, values: tuple[float, ...]) -> int:
    """Put a run of features at `start`, and return where the next run starts."""
    for i in range(len(values)):
        target[start + i] = values[i]
    return start + len(values)


@inlined
def _typical_rate(work: Workspace, start: int, stop: int) -> float:
    """The rate that some of the group's streams would carry, each at a typical stream's power."""
    product = 1.0
    for stream in range(start, stop):
        product = min(product * (1.0 + _STREAM_SHARE / (len(work.members) * work.floors[stream])), 1e250)
    return math.log2(product)


@entry_point
def _fill_episodes(
    channels: NDArray, columns: NDArray, overlap: NDArray, work: Workspace, fixed: Fixed
) -> None:
    tx_antennas = len(work.members)
    for episode in range(len(channels)):
        users, own = episode_of(fixed.modes, episode), fixed.users[episode]
        per_bit = 1.0 / (fixed.scale[episode] * layout.RATE_UNIT * tx_antennas)
        for user in range(channels.shape[1]):
            mean_gain = 10.0 ** (columns[episode, user, layout.STRENGTH] * DB_UNIT / 10.0)
            power = mean_gain * users.antennas[user] * tx_antennas
            decompose_user(users, user, channels[episode, user], power, work.effort)
            _fill_user(users, work, user, columns[episode], per_bit, own[user])
            for other in range(user):
                shared = overlap[episode, user, other]
                _fill_pair(users, work, user, other, shared, per_bit, own, fixed.pairs[episode])


@compiled
def _fill_user(
    users: Users, work: Workspace, user: int, columns: NDArray, per_bit: float, features: NDArray
) -> None:
    """Write one user's features, and leave the user factored as the first member of the group in `work`."""
    antennas, rank = float(users.antennas[user]), users.rank[user]
    alone = rate_with(users, work, 0, user, False) * per_bit
    typical, stronger = _typical_rate(work, 0, rank) * per_bit, 0.0
    for other in range(len(columns)):
        stronger += columns[other, layout.RATE_ALONE] > columns[user, layout.RATE_ALONE]
    described = User(
        rate_alone=alone,
        typical_rate=typical,
        typical_rate_per_antenna=typical / antennas,
        strength=min(max(2.0 * columns[user, layout.STRENGTH], -1.5), 3.0),
        stronger_users=stronger / len(columns),
        share_of_antennas=2.0 * antennas / len(work.members),
        antennas=min(antennas, 6.0) / 4.0,
        has_one_antenna=1.0 * (antennas == 1.0),
        has_two_antennas=1.0 * (antennas == 2.0),
    )
    position = write(features, 0, described)
    for mode in range(min(rank, MODES)):
        rate = _typical_rate(work, mode, mode + 1)
        features[position + 2 * mode] = 2.0 * rate * per_bit
        features[position + 2 * mode + 1] = min(rate, 16.0) / 8.0


@compiled
def _fill_pair(
    users: Users,
    work: Workspace,
    user: int,
    other: int,
    overlap: float,
    per_bit: float,
    own: NDArray,
    pairs: NDArray,
) -> None:
    budget = float(len(work.members))
    load = (users.antennas[user] + users.antennas[other]) / budget
    first = second = together = 0.0
    if load <= 1.0:
        together = rate_with(users, work, 1, other, False) * per_bit
        first = _typical_rate(work, 0, work.starts[1]) * per_bit
        second = _typical_rate(work, work.starts[1], work.starts[2]) * per_bit
    lost = own[user, TYPICAL] - first, own[other, TYPICAL] - second
    for side in range(2):
        me, you = (user, other) if side == 0 else (other, user)
        described = Pair(
            loss=math.log1p(abs(lost[side] * budget)),  # in a larger system, each pair loses less
            harm=math.log1p(abs(lost[1 - side] * budget)),
            synergy=2.0 * (together - own[me, ALONE] - own[you, ALONE]),
            overlap=2.0 * overlap,
            load=load,
            other_antennas=2.0 * users.antennas[you] / budget,
            fits=1.0 * (load <= 1.0),
            other_rate_alone=2.0 * own[you, ALONE],
            other_lead=2.0 * (own[you, ALONE] - own[me, ALONE]),
        )
        write(pairs[me, you], 0, described)
