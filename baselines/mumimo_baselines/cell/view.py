"""What the schedulers read from a batch of observations, and the searches that they can run on it."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.estimates import Estimates, as_complex, beliefs_of
from mumimo_env import Problem, read_users
from mumimo_env.cell.expectation import can_join, choose_group
from mumimo_env.cell.settings import POWER_ALLOCATIONS, Settings
from mumimo_env.cell.sounding import choose_sounded
from mumimo_env.cell.state import records
from mumimo_env.envs.batch import Obs
from mumimo_env.kernel.groups import group_floors
from mumimo_env.kernel.jit import compiled, entry_point
from mumimo_env.kernel.users import Users, mean_overlap, users_at
from mumimo_env.kernel.workspace import Workspace, workspace
from mumimo_env.physics.problem import trusted_problem

_SOUNDING = records({"sounded_slot": float, "sounded": bool})


class View:
    """One slot of N episodes. Every array has the shape (N, K)."""

    def __init__(self, obs: Obs, settings: Settings, previous: "View | None") -> None:
        self.settings, self.users, self.progress = settings, read_users(obs), obs["progress"].astype(float)
        self.in_outage = (settings.link == "mcs-aware") & (self.users.rate_alone == 0)
        """Those to whom the link would send nothing."""
        self._observed = obs["estimates"]
        self._estimates: Estimates = previous._estimates if previous else Estimates()

    def beliefs(self, log_weights: NDArray) -> NDArray:
        """The environment's own beliefs, which a scheduler may change before it searches."""
        beliefs = beliefs_of(self.users)
        beliefs["weight"] = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        if self.settings.link == "mcs-aware":
            beliefs["by_table"], beliefs["in_outage"] = True, self.in_outage
            beliefs["backoff"] = 10 ** (-self.users.link_offset / 10)
        return beliefs

    def greedy(self, beliefs: NDArray) -> NDArray[np.bool_]:
        """The group that the environment would choose under `control="weights"`."""
        return self.semi_orthogonal(beliefs, np.zeros(len(beliefs)), np.zeros(len(beliefs)))

    def semi_orthogonal(self, beliefs: NDArray, thresholds: NDArray, sizes: NDArray) -> NDArray[np.bool_]:
        """Semi-orthogonal selection, with a threshold and a largest group for each episode."""
        modes, work = (
            self._estimates.decomposed(self._observed, self.users),
            workspace(self.settings.tx_antennas),
        )
        allocation = POWER_ALLOCATIONS.index(self.settings.power_allocation)
        limits = np.stack([thresholds, sizes], axis=1)
        _search(modes, beliefs, allocation, limits, work)
        return beliefs["chosen"].copy()

    def sounded(self, priorities: NDArray) -> NDArray[np.bool_]:
        """Those whom the environment would sound, given these priorities."""
        users, antennas = np.empty(priorities.shape, _SOUNDING), self.users.antennas
        users["sounded_slot"] = -self.users.age
        _sound(
            users,
            np.ascontiguousarray(priorities),
            antennas,
            min(self.settings.sounding_ports, antennas.sum()),
        )
        return users["sounded"].copy()

    def problem(self, index: int, chosen: NDArray) -> Problem:
        """The estimates of some users of one episode, as an instance of grouping."""
        users = self.users
        antennas, path_gain = users.antennas[index, chosen], users.path_gain[index, chosen]
        norms = np.sqrt(users.strength[index, chosen] * antennas * self.settings.tx_antennas)
        channels = as_complex(self._observed[index, chosen]) * norms[:, None, None]
        return trusted_problem(channels, antennas, path_gain, 0.0, "grouping", "water-filling")


@entry_point
def _sound(users: NDArray, priorities: NDArray, antennas: NDArray, ports: int) -> None:
    for index in range(len(users)):
        choose_sounded(users[index], priorities[index], antennas[index], ports)


@entry_point
def _search(batch: Users, beliefs: NDArray, allocation: int, limits: NDArray, work: Workspace) -> None:
    """Choose each episode's group. Its `limits` are a threshold and a size, or zeros to be greedy."""
    for index in range(len(beliefs)):
        users = users_at(batch, index)
        if limits[index, 1]:
            _choose_semi_orthogonal(users, beliefs[index], limits[index, 0], limits[index, 1], work)
        else:
            choose_group(users, beliefs[index], allocation, work)


@compiled
def _choose_semi_orthogonal(
    users: Users, beliefs: NDArray, threshold: float, most: float, work: Workspace
) -> None:
    """Yoo and Goldsmith's rule with weights, which takes the estimates for the truth.

    It adds the user with the highest weighted rate in the members' null space, at an equal share of the
    power, among those whose correlation with every member is below the threshold.
    """
    for belief in beliefs:
        belief.chosen = False
    size, known, free = 0, 0, len(work.members)
    while size < most:
        best, leader = 0.0, -1
        for user, belief in enumerate(beliefs):
            eligible = can_join(belief) and users.antennas[user] <= free
            for member in work.members[:size]:
                eligible = eligible and mean_overlap(users, user, member) < threshold * threshold
            if eligible:
                work.members[size] = user
                group_floors(users, work, known, size + 1)
                known, rate = size, 0.0
                for floor in work.floors[work.starts[size] : work.starts[size + 1]]:
                    rate += math.log2(1.0 + 1.0 / (floor * most * users.rank[user]))
                if belief.weight * min(rate, belief.backlog) > best:
                    best, leader = belief.weight * min(rate, belief.backlog), user
        if leader < 0:
            return
        work.members[size], beliefs[leader].chosen = leader, True
        size, free = size + 1, free - users.antennas[leader]
