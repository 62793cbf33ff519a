"""A batch of observations, read back into what a scheduler works with."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.columns import Columns, read_users
from mumimo_env.cell.settings import CellSettings
from mumimo_env.cell.sounding import choose_sounded
from mumimo_env.cell.state import USER
from mumimo_env.envs.batch import Box, Obs
from mumimo_env.envs.observations import check_boxes, not_as_given
from mumimo_env.kernel.jit import entry_point
from mumimo_env.physics.problem import Problem

Leading = tuple[int, ...]
"""The axes along which observations lie: none for one, one for a batch or a network, and two for networks."""


def checked_as_batch(obs: Obs, boxes: Mapping[str, Box], bounded: Collection[str]) -> tuple[Obs, Leading]:
    """Observations that pass `check_boxes`, along one axis, and the axes that they had."""
    if obs["progress"].ndim not in (1, 2, 3) or not obs["progress"].size:
        raise not_as_given("progress", f"has the shape {obs['progress'].shape}")
    leading = obs["progress"].shape[:-1]
    check_boxes(obs, boxes, leading, bounded)
    return {key: array.reshape(-1, *array.shape[len(leading) :]) for key, array in obs.items()}, leading


class View(ABC):
    """The part of one slot's observation that every radio shares, for N episodes. Arrays are (N, K)."""

    def __init__(self, obs: Obs, settings: CellSettings) -> None:
        self.settings = settings
        self.obs = obs
        self.progress = obs["progress"].astype(float)
        """The share of each episode that has been played, (N, 1)."""

    @cached_property
    def users(self) -> Columns[NDArray]:
        return read_users(self.obs)

    @abstractmethod
    def problem(self, index: int, chosen: NDArray) -> Problem:
        """The estimates of some users of one episode, as an instance of grouping."""

    def sounded(self, priorities: NDArray) -> NDArray[np.bool_]:
        """A mask of the users whom the environment would sound, given these priorities."""
        users = np.zeros(priorities.shape, USER)
        antennas = self.users.antennas
        users["sounded_slot"] = -self.users.age
        ports = min(self.settings.sounding_ports, antennas.sum())
        _sound(users, np.ascontiguousarray(priorities), antennas, ports)
        return users["sounded"].copy()


@entry_point
def _sound(users: NDArray, priorities: NDArray, antennas: NDArray, ports: int) -> None:
    for index in range(len(users)):
        choose_sounded(users[index], priorities[index], antennas[index], ports)
