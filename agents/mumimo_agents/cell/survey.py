"""A batch of observations in the form that the agent's kernels read."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.terms import PROSPECT, rate_alone
from mumimo_baselines.cell.estimates import Estimates, beliefs_of
from mumimo_env import read_users
from mumimo_env.cell.observation import FULL_BUFFER, boxes, checked_observation
from mumimo_env.cell.state import Observation
from mumimo_env.checks import MAX_TX_ANTENNAS, MAX_USERS
from mumimo_env.envs.batch import Obs
from mumimo_env.envs.observations import as_arrays, not_as_given
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.users import Users, mean_overlap, users_at
from mumimo_env.kernel.workspace import Workspace, workspace


def checked_batch(observation: Any) -> tuple[Obs, bool]:
    """A caller's observations as a batch that the kernels may read, and whether there was only one."""
    shape = as_arrays(observation, Observation._fields, Observation._fields)["estimates"].shape
    if (
        len(shape) not in (4, 5)
        or not 0 < shape[-3] <= shape[-2] <= MAX_TX_ANTENNAS
        or not 0 < shape[-4] <= MAX_USERS
    ):
        raise not_as_given("estimates", f"has the shape {shape}")
    obs = checked_observation(observation, boxes(*shape[-4:-1]))
    single = obs["progress"].ndim == 1
    return {key: array[None] if single else array for key, array in obs.items()}, single


class Survey:
    """One slot of N episodes. `estimates` saves work if it is the one that read the previous slot."""

    def __init__(self, obs: Obs, estimates: Estimates) -> None:
        self.users = users = read_users(obs)
        self.progress, self.tx_antennas = obs["progress"].astype(float), obs["estimates"].shape[-2]
        self.modes, self.beliefs = estimates.decomposed(obs["estimates"], users), beliefs_of(users)
        self.prospects = np.empty(users.age.shape, PROSPECT)
        self.prospects["first_bits"] = users.first_bits
        self.endless = (np.abs(users.first_bits / FULL_BUFFER - 1) < 0.01).all(axis=1, keepdims=True)
        """(N, 1): whether the buffers are full."""
        # A full buffer has waited since it last moved. Other queues do not tell when that was.
        self.prospects["just_served"] = self.endless & (users.first_wait == 0) & (self.progress > 0)
        self.prospects["backoff"] = np.exp(users.link_offset * (-math.log(10) / 10))
        self.overlaps = np.empty((*users.age.shape, users.age.shape[1]), np.float32)
        """The mean squared cosine between each two users, and 0 on the diagonal."""
        _survey(self.modes, self.beliefs, self.prospects, self.overlaps, workspace(self.tx_antennas))


@entry_point
def _survey(batch: Users, beliefs: NDArray, prospects: NDArray, overlaps: NDArray, work: Workspace) -> None:
    for index in range(len(beliefs)):
        users = users_at(batch, index)
        for user in range(beliefs.shape[1]):
            rate_alone(users, beliefs[index, user], prospects[index, user], work, user)
            prospects[index, user].beamed = _neighbour_correlation(users, user)
            spend(work.effort, users.rank[user] * users.modes.size)
            overlaps[index, user, user] = 0.0
            for other in range(user):
                overlaps[index, user, other] = overlaps[index, other, user] = mean_overlap(users, user, other)


@inlined
def _neighbour_correlation(users: Users, user: int) -> float:
    modes, total = users.modes[user], 0j
    for mode in range(users.rank[user]):
        for column in range(1, modes.shape[1]):
            total += users.gains[user, mode] * modes[mode, column] * modes[mode, column - 1].conjugate()
    return abs(total)
