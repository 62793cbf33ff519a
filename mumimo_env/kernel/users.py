"""Users reduced to their eigenmodes, the form in which every other kernel reads a channel.

Rotating a user's receive antennas changes no rate, so `H = U S V^H` is kept as `S` and `V^H`. That
separates a user's own conditioning, however bad, from how close it lies to other users.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.kernel.rows import RANK_CUT, abs2, diagonalise
from mumimo_env.kernel.simd import dot, padded, prefetch, set_multiple, zero_rows

_MOST_PREFETCHED = 1024  # numbers; a step of a larger episode reads too few of them to gain


class Users(NamedTuple):
    """K users with at most R antennas each. A batch puts one more axis before every shape."""

    antennas: NDArray[np.int64]  # (K,)
    rank: NDArray[np.int64]  # (K,)
    modes: NDArray[np.complex128]  # (K, R, padded M_T): `rank` orthonormal rows, strongest first
    gains: NDArray[np.float64]  # (K, R): squared singular values of the channel at unit norm
    strength: NDArray[np.float64]  # (K,): transmit power times squared norm


def empty_users(shape: tuple[int, ...]) -> Users:
    """Room for the users of channels that have this shape, (..., K, R, M_T)."""
    return Users(
        antennas=np.zeros(shape[:-2], np.int64),
        rank=np.zeros(shape[:-2], np.int64),
        modes=zero_rows(*shape[:-1], padded(shape[-1])),
        gains=np.zeros(shape[:-1]),
        strength=np.zeros(shape[:-2]),
    )


@inlined
def prefetch_modes(batch: Users, index: int) -> None:
    """Ask for an episode's users ahead of time, since a large batch outgrows the processor's cache."""
    if batch.modes[index].size > _MOST_PREFETCHED:
        return
    for user in range(batch.rank.shape[1]):
        prefetch(batch.modes[index, user], batch.rank[index, user] * batch.modes.shape[3])


@compiled
def decompose_user(users: Users, user: int, channel: NDArray, power: float, effort: NDArray) -> float:
    """Fill in one user, whose `antennas` is already set. Returns 1 / norm, or 0 if blocked."""
    antennas, modes, gains = users.antennas[user], users.modes[user], users.gains[user]
    width = modes.shape[1]
    energy = 0.0
    for i in range(antennas):
        for j in range(channel.shape[1]):
            modes[i, j] = channel[i, j]
            energy += abs2(channel[i, j])
    scale = 1.0 / math.sqrt(energy) if energy > 1e-290 else 0.0
    for i in range(antennas):
        set_multiple(modes[i], scale, modes[i], width)
    diagonalise(modes, antennas, gains, effort)
    rank = 0
    while rank < antennas and gains[rank] > RANK_CUT * RANK_CUT:
        set_multiple(modes[rank], 1.0 / math.sqrt(gains[rank]), modes[rank], width)
        rank += 1
    users.rank[user] = rank
    users.strength[user] = power * energy
    return scale


@entry_point
def decompose(users: Users, channels: NDArray, power: float, effort: NDArray) -> None:
    """Fill in every user from zero-padded channels, (K, R, M_T)."""
    for user in range(len(channels)):
        decompose_user(users, user, channels[user], power, effort)


@inlined
def mean_overlap(users: Users, first: int, second: int) -> float:
    """The mean squared cosine of two users' principal angles; 0 if either is blocked."""
    total = 0.0
    for i in range(users.rank[first]):
        for j in range(users.rank[second]):
            total += abs2(dot(users.modes[first, i], users.modes[second, j], users.modes.shape[2]))
    return min(total / max(min(users.rank[first], users.rank[second]), 1), 1.0)
