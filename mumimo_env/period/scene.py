"""The facts that text and pictures show of a schedule, finished or not."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mumimo_env.physics.problem import Problem, membership


@dataclass(frozen=True)
class Scene:
    problem: Problem
    groups: list[list[int]]
    group_rates: NDArray[np.float64]  # (groups,)
    user_rates: NDArray[np.float64]  # (K,)

    @classmethod
    def of(cls, problem: Problem, groups: list[list[int]]) -> "Scene":
        rates = problem.user_rates(membership(groups, problem.num_users))
        return cls(problem, groups, rates.sum(axis=1), rates.sum(axis=0))

    @property
    def waiting(self) -> list[int]:
        """The users in no group."""
        return sorted(set(range(self.problem.num_users)).difference(*self.groups))

    @property
    def system(self) -> str:
        problem = self.problem
        size = f"{problem.num_users} users, {problem.tx_antennas} transmit antennas"
        return f"{problem.task}, {size}, {problem.snr_db:.4g} dB"

    @property
    def result(self) -> str:
        if not self.groups:
            return "nobody placed yet"
        rate = f"{self.group_rates.mean():.2f} bit/s/Hz"
        if self.problem.task == "selection":
            return rate
        return f"{rate} per group" + (" so far" if self.waiting else "")
