"""Criteria for adding a user to a group. The numbers in brackets are the paper's equations.

Every one is `criterion(problem, candidates, members)`. It takes two lists of user indices and gives
one score per candidate, larger being better; where the paper minimises, the score is the negative.
A candidate's row space is compared with that of the members' stacked channels. `theta` stands for
their `min(p, q)` principal angles.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mumimo_baselines.period.paper.theorems import capacity_gain, capacity_loss
from mumimo_env import Problem, principal_angles, projected_gains
from mumimo_env.physics.subspaces import user_indices

Criterion = Callable[[Problem, list[int], list[int]], ArrayLike]
"""A function of a problem, candidates and a group's members that scores each candidate. Larger is better."""

__all__ = [
    "chordal",
    "collinearity",
    "geometric",
    "grouping",
    "largest_angle",
    "projected_norm",
    "selection",
    "selection_corrected",
    "selection_full",
]


def largest_angle(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """The largest `theta` (4), in radians; a right angle if there is none."""
    largest = np.fmax.reduce(principal_angles(problem, candidates, members), axis=1)
    return np.where(np.isnan(largest), np.pi / 2, largest)


def collinearity(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """Minus `|tr(A B^H)| / (|A| |B|)` (5).

    The trace needs equal shapes, so A and B are the two sides' `H^H H`.
    """
    candidates, members = _checked(problem, candidates, members)
    channels = problem.channels

    def unit_covariance(users: Sequence[int]) -> NDArray:
        rows = np.vstack([np.zeros(problem.tx_antennas), *(channels[user] for user in users)])
        rows /= np.abs(rows).max() or 1.0
        covariance = rows.conj().T @ rows
        return covariance / (np.linalg.norm(covariance) or 1.0)

    group = unit_covariance(members)
    return -np.abs([np.vdot(group, unit_covariance([user])) for user in candidates])


def chordal(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """The chordal distance, `sqrt(sum of sin^2 theta)`.

    The paper's form with projectors, after (5), holds only for equal dimensions.
    """
    return np.sqrt(np.nansum(np.sin(principal_angles(problem, candidates, members)) ** 2, axis=1))


def geometric(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """Minus the product of `cos^2 theta`, which is `cos^2` of the geometrical angle (7), (9); 0 if none.

    The form with a determinant (8) holds only for an orthonormal channel.
    """
    angles = principal_angles(problem, candidates, members)
    return np.where(np.isnan(angles[:, 0]), 0.0, -np.nanprod(np.cos(angles) ** 2, axis=1))


def grouping(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """The grouping-oriented criterion (12), preferred to (11): minus the sum of `cos^2 theta`."""
    return -np.nansum(np.cos(principal_angles(problem, candidates, members)) ** 2, axis=1)


def selection(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """The simplified selection-oriented criterion (17), (19): Theorem 2's gain.

    That is `log2(rho det(Hbar Hbar^H) sin^2 psi)` plus a constant, with `Hbar = H / sqrt(rho)`. We take
    `rho` to the first power, as printed. Equation (18) holds only for one antenna.
    """
    return capacity_gain(problem, candidates, members)


def selection_full(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """Theorem 2's gain less its loss (13), (16), as printed.

    The proof's last approximation leaves the newcomer's `sin^2 psi` in the denominator, so it favours
    correlated users and does badly.
    """
    return _difference(
        capacity_gain(problem, candidates, members), capacity_loss(problem, candidates, members)
    )


def selection_corrected(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """The change in `sum of log2(gain P / M_T)` over all the group's streams.

    It is not in the paper, but is the change in rate at high SNR that Theorem 2 sets out to approximate.
    """
    candidates, members = _checked(problem, candidates, members)

    def high_snr_rate(group: list[int]) -> float:
        gains = projected_gains(problem, group, group) / problem.tx_antennas
        streams = np.arange(gains.shape[1]) < problem.rx_antennas[group][:, None]
        with np.errstate(divide="ignore"):
            return float(np.log2(gains[streams]).sum())

    after = np.array([high_snr_rate([*members, user]) for user in candidates])
    return _difference(after, high_snr_rate(list(members)))


def projected_norm(problem: Problem, candidates: Sequence[int], members: Sequence[int]) -> NDArray:
    """Greedy zero-forcing (Section V): the Frobenius norm of the channel in the members' null space."""
    return np.sqrt(projected_gains(problem, candidates, members).sum(axis=1) / 10 ** (problem.snr_db / 10))


def _checked(
    problem: Problem, candidates: Sequence[int], members: Sequence[int]
) -> tuple[list[int], list[int]]:
    return user_indices("candidates", candidates, problem), user_indices("members", members, problem)


def _difference(first: NDArray, second: ArrayLike) -> NDArray:
    """first - second, except that a first term of minus infinity stays so."""
    return first - np.where(np.isneginf(first), 0.0, second)


CRITERIA: dict[str, Criterion] = {
    "largest-angle": largest_angle,
    "collinearity": collinearity,
    "chordal": chordal,
    "geometric": geometric,
    "grouping": grouping,
    "selection": selection,
    "selection-full": selection_full,
    "selection-corrected": selection_corrected,
    "projected-norm": projected_norm,
}
"""The built-in criteria, by the names that follow a plus in a policy's name."""


def score(
    criterion: Criterion, problem: Problem, candidates: Sequence[int], members: Sequence[int]
) -> list[float]:
    """Call a criterion, which may be the user's own, and check what it gives."""
    scores = np.asarray(criterion(problem, list(candidates), list(members)))
    if (
        scores.shape != (len(candidates),)
        or scores.dtype.kind not in "biuf"
        or any(map(math.isnan, scores.tolist()))
    ):
        raise ValueError(
            f"criterion must give one real score, not NaN, for each of the {len(candidates)} "
            f"candidates; got {scores.tolist()}"
        )
    return scores.tolist()
