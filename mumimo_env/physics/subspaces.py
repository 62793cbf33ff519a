"""How users' row spaces lie to one another: the geometry that scheduling criteria are built from."""

import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.subspaces import fill_principal_angles, fill_projected_gains
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import workspace
from mumimo_env.physics.problem import Problem, eigenmodes, require_problem


def principal_angles(
    problem: Problem, candidates: Sequence[int], members: Sequence[int]
) -> NDArray[np.float64]:
    """Principal angles between each candidate's row space and that of the stacked members.

    Args:
        problem: The instance, whose users are named by their indices.
        candidates: Each is compared with the members by itself.
        members: The users of a group. It may be empty.

    Returns:
        (candidates, most antennas) in radians. Spaces of dimensions p and q have min(p, q) angles;
        they come in ascending order, and the rest of the row is NaN.

    Examples:
        >>> np.degrees(principal_angles(Problem([[1, 0], [0, 1], [1, 1]]), [1, 2], [0])).ravel()
        array([90., 45.])
    """
    users = eigenmodes(problem)
    arguments, depth = _arguments(problem, users, candidates, members), users.gains.shape[1]
    angles = np.full((len(candidates), depth), np.nan)
    fill_principal_angles(users, *arguments, np.empty((2, depth)), angles)
    return angles


def projected_gains(
    problem: Problem, candidates: Sequence[int], members: Sequence[int]
) -> NDArray[np.float64]:
    """Each candidate's stream gains in the null space of the members other than itself.

    These are its block-diagonalisation gains if it joins them: the squared singular values of the
    projected channel, times the total transmit power.

    Args:
        problem: The instance, whose users are named by their indices.
        candidates: Each is compared with the members by itself.
        members: The users of a group. It may be empty.

    Returns:
        (candidates, most antennas), linear and in descending order, padded with zeros.

    Examples:
        >>> projected_gains(Problem([[1, 0], [1, 2]], snr_db=0), [1], [0])
        array([[4.]])
    """
    users = eigenmodes(problem)
    arguments = _arguments(problem, users, candidates, members)
    gains = np.zeros((len(candidates), users.gains.shape[1]))
    fill_projected_gains(users, *arguments, gains)
    return gains


def _arguments(
    problem: Problem, users: Users, candidates: Sequence[int], members: Sequence[int]
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Both lists as checked arrays, room for their rows, and the count of effort."""
    chosen, group = user_indices("candidates", candidates, problem), user_indices("members", members, problem)
    _, depth, width = users.modes.shape
    rows = np.empty(((len(group) + 2) * depth, width), np.complex128)
    return np.array(chosen, np.int64), np.array(group, np.int64), rows, workspace(problem.tx_antennas).effort


def user_indices(name: str, users: Sequence[int], problem: Problem) -> list[int]:
    """The argument `name`, once it is known to list users of this problem."""
    require_problem(problem)
    try:
        count, indices = (
            problem.num_users,
            [operator.index(user) for user in users if not isinstance(user, bool)],
        )
        if len(indices) == len(users) and (not indices or 0 <= min(indices) <= max(indices) < count):
            return indices
    except TypeError:
        pass
    raise ValueError(f"{name} must list users by index, from 0 to {problem.num_users - 1}; got {users!r}")
