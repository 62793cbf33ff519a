"""A finished schedule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env import Problem
from mumimo_env.physics.problem import membership, require_problem

Moves = dict[int, int]
"""What every scheduler returns: each placed user's group, in the order that it placed them."""


class Played(NamedTuple):
    moves: Moves
    repaired: int = 0
    """Masked actions that the environment replaced."""
    setup_seconds: float = 0.0
    """The time of copying the policy, which is no part of its own."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A schedule of `MuMimoSched-v0`, with the rates that it earns."""

    groups: list[list[int]]
    """The groups, as sorted lists of users, ordered by their first user. Selection has one group."""
    rate: float
    """The schedule's score in bit/s/Hz: the mean of the groups' sum rates."""
    user_rates: NDArray[np.float64]
    """(K,) each user's rate within its own group; 0 for a user who is not selected."""

    @classmethod
    def of(cls, problem: Problem, groups: Sequence[Sequence[int]]) -> "Plan":
        """Rate these groups. Raises unless they are a legal schedule for the problem."""
        require_problem(problem)
        given = [list(group) for group in groups]
        if any(user != int(user) for group in given for user in group):
            raise ValueError(f"groups must list users by their whole numbers; got {given}")
        listed = sorted(sorted(map(int, group)) for group in given)
        users, everyone = (sorted(user for group in listed for user in group), range(problem.num_users))
        if problem.task == "grouping":
            legal, rule = users == list(everyone), "hold every user once"
        else:
            legal = len(listed) == 1 and users == sorted(set(users).intersection(everyone))
            rule = "be one group of distinct users"
        if not (legal and all(listed)):
            raise ValueError(f"groups must {rule} (0 to {everyone[-1]}), with none empty; got {listed}")
        rates = problem.user_rates(membership(listed, problem.num_users)).sum(axis=0)
        return cls(listed, float(rates.sum() / len(listed)), rates)


def groups_of(moves: Moves) -> list[list[int]]:
    groups: dict[int, list[int]] = {}
    for user, label in moves.items():
        groups.setdefault(label, []).append(user)
    return list(groups.values())


def moves_of(groups: Sequence[Sequence[int]]) -> Moves:
    return {user: label for label, group in enumerate(groups) for user in group}
