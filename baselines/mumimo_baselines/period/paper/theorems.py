"""The paper's two theorems, with `rho / sigma^2` read as `rho P / M_T`: that much power per stream."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mumimo_env import Problem, principal_angles, projected_gains
from mumimo_env.physics.subspaces import user_indices

__all__ = ["capacity_bounds", "capacity_gain", "capacity_loss"]


def capacity_bounds(problem: Problem, members: Sequence[int]) -> tuple[float, float]:
    """Theorem 1: bounds on a group's rate in bit/s/Hz when every stream has power `P / M_T`.

    With `s` a user's sum of `sin^2` of its angles to the others, missing angles being right angles,
    it contributes at least `log2(1 + g_min s)` and at most `m log2(1 + g_max s / m)`, where `g` are
    the squared singular values of its own channel times that power.
    """
    lower = upper = 0.0
    for user in user_indices("members", members, problem):
        antennas = problem.rx_antennas[user]
        gains = projected_gains(problem, [user], [])[0, :antennas] / problem.tx_antennas
        angles = principal_angles(problem, [user], _without(members, user))[0, :antennas]
        sines = (np.sin(np.nan_to_num(angles, nan=np.pi / 2)) ** 2).sum()
        lower += np.log1p(gains[-1] * sines) / np.log(2)
        upper += antennas * np.log1p(gains[0] * sines / antennas) / np.log(2)
    return float(lower), float(upper)


def capacity_gain(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """Theorem 2's gain for each candidate: `log2(rho P / M_T det(Hbar Hbar^H) sin^2 psi)`.

    `Hbar = H / sqrt(rho)`, and `sin^2 psi` is the product of `sin^2` of the principal angles. The
    last two factors together are the determinant of `Hbar` in the members' null space. A candidate
    who would lose a dimension there scores minus infinity.
    """
    gains = projected_gains(problem, candidates, members).tolist()
    power, antennas, found = 10 ** (problem.snr_db / 10), problem.rx_antennas.tolist(), []
    for user, streams in zip(candidates, gains, strict=True):
        own, received, gain = streams[: antennas[user]], power * problem.path_gain.item(user), -math.inf
        if own[-1] > 0 and received > 0:
            gain = math.log2(received / problem.tx_antennas) + sum(math.log2(g / received) for g in own)
        found.append(gain)
    return np.array(found)


def capacity_loss(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """Theorem 2's loss for each candidate.

    Each member adds its own gain against the other members, and `log2 sin^2 psi` of the candidate
    against those others.
    """
    loss = np.zeros(len(user_indices("candidates", candidates, problem)))
    for member in user_indices("members", members, problem):
        others = _without(members, member)
        with np.errstate(divide="ignore"):
            sines = np.log2(np.sin(principal_angles(problem, candidates, others)) ** 2)
        loss += capacity_gain(problem, [member], others) + np.nansum(sines, axis=1)
    return loss


def _without(members: Sequence[int], user: int) -> list[int]:
    return [member for member in members if member != user]
