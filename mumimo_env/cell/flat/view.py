"""A batch of observations, read back into what the flat cell's own kernels work with."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.flat.group import choose_by_weights
from mumimo_env.cell.flat.observe import boxes
from mumimo_env.cell.flat.settings import POWER_ALLOCATIONS, FlatSettings
from mumimo_env.cell.flat.state import Observation, neutral_candidates
from mumimo_env.cell.link import backoff
from mumimo_env.cell.view import Leading, View, checked_as_batch
from mumimo_env.checks import MAX_TX_ANTENNAS, MAX_USERS
from mumimo_env.envs.batch import Box, Obs
from mumimo_env.envs.observations import as_arrays, check_antennas, not_as_given
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.users import Users, decompose_user, empty_users
from mumimo_env.kernel.workspace import Workspace, workspace
from mumimo_env.physics.problem import Problem, trusted_problem


class FlatReader:
    """Turns observations into views. It keeps the eigenmodes, since most are the same in the next slot.

    Without `fixed_sizes`, it reads a cell of any size, and the settings give only the link and the powers.
    """

    keys = Observation._fields

    def __init__(self, settings: FlatSettings, fixed_sizes: bool = True) -> None:
        self.settings = settings
        sizes = settings.num_users, settings.max_rx_antennas, settings.tx_antennas
        self._boxes = boxes(*sizes) if fixed_sizes else None
        self._estimates = np.zeros(0, np.complex64)

    def __reduce__(self) -> tuple[type, tuple[FlatSettings, bool]]:
        """A copy keeps nothing: joblib and Dask deliver arrays read-only, and kernels write in place."""
        return FlatReader, (self.settings, self._boxes is not None)

    def checked_batch(self, observation: object) -> tuple[Obs, Leading]:
        """A caller's observations as a batch that kernels may read, and the axes that they had."""
        obs = as_arrays(observation, self.keys, self.keys)
        described = self._boxes or _boxes_that_fit(obs["estimates"].shape)
        obs, leading = checked_as_batch(obs, described, self.keys)
        check_antennas(obs["users"][..., 0], *obs["estimates"].shape[-3:-1])
        return obs, leading

    def view(self, obs: Obs) -> "FlatView":
        """The view of a batch that is known to be valid. It holds until the next view is made."""
        return FlatView(obs, self)

    def eigenmodes(self, estimates: NDArray[np.complex64], antennas: NDArray) -> Users:
        if estimates.shape != self._estimates.shape:
            self._estimates = np.zeros_like(estimates)
            self._eigenmodes = empty_users(estimates.shape)
        effort = workspace(estimates.shape[-1]).effort
        _decompose_changed(self._eigenmodes, self._estimates, estimates, antennas, effort)
        return self._eigenmodes


def _boxes_that_fit(shape: tuple[int, ...]) -> Mapping[str, Box]:
    if len(shape) in (4, 5):
        users, rx_antennas, tx_antennas = shape[-4:-1]
        if 0 < users <= MAX_USERS and 0 < rx_antennas <= tx_antennas <= MAX_TX_ANTENNAS:
            return boxes(users, rx_antennas, tx_antennas)
    raise not_as_given("estimates", f"has the shape {shape}")


class FlatView(View):
    settings: FlatSettings

    def __init__(self, obs: Obs, reader: FlatReader) -> None:
        super().__init__(obs, reader.settings)
        self._reader = reader
        self._observed = obs["estimates"]
        self.tx_antennas = self._observed.shape[-2]
        self.in_outage = (self.settings.link == "mcs-aware") & (self.users.rate_alone == 0)
        """A mask of the users to whom the link would send nothing."""

    @cached_property
    def eigenmodes(self) -> Users:
        eigenmodes = self._reader.eigenmodes(_as_complex(self._observed), self.users.antennas)
        # An observed estimate has unit norm.
        eigenmodes.strength[:] = self.users.strength * self.users.antennas * self.tx_antennas
        return eigenmodes

    def candidates(self, log_weights: NDArray | None = None) -> NDArray:
        """The environment's own CANDIDATE records, which a scheduler may change before it searches."""
        users = self.users
        candidates = neutral_candidates(self.users.trust.shape)
        candidates["backlog"], candidates["mean_snr"] = users.backlog, users.path_gain
        candidates["trust"] = users.trust
        candidates["backoff"] = backoff(users.link_offset)
        if log_weights is not None:
            candidates["weight"] = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        if self.settings.link == "mcs-aware":
            candidates["by_table"] = True
            candidates["in_outage"] = self.in_outage
        return candidates

    def greedy(self, candidates: NDArray) -> NDArray[np.bool_]:
        """The group that the environment would choose under `control="weights"`."""
        allocation = POWER_ALLOCATIONS.index(self.settings.power_allocation)
        _choose_groups(self.eigenmodes, candidates, allocation, workspace(self.tx_antennas))
        return candidates["chosen"].copy()

    def problem(self, index: int, chosen: NDArray) -> Problem:
        users = self.users
        antennas, path_gain = users.antennas[index, chosen], users.path_gain[index, chosen]
        norms = np.sqrt(users.strength[index, chosen] * antennas * self.tx_antennas)
        channels = _as_complex(self._observed[index, chosen]) * norms[:, None, None]
        return trusted_problem(channels, antennas, path_gain, 0.0, "grouping", "water-filling")


def _as_complex(observed: NDArray) -> NDArray[np.complex64]:
    return np.array(observed, np.float32, order="C").view(np.complex64)[..., 0]


@entry_point
def _choose_groups(batch: Users, candidates: NDArray, allocation: int, work: Workspace) -> None:
    for index in range(len(candidates)):
        choose_by_weights(episode_of(batch, index), candidates[index], allocation, work)


@entry_point
def _decompose_changed(
    batch: Users, kept: NDArray, estimates: NDArray, antennas: NDArray, effort: NDArray
) -> None:
    for index in range(len(kept)):
        users = episode_of(batch, index)
        for k, estimate in enumerate(estimates[index]):
            if _differ(estimate, kept[index, k]) or users.antennas[k] != antennas[index, k]:
                kept[index, k, 0, 0] = math.nan  # in case Ctrl-C comes before it is done
                users.antennas[k] = antennas[index, k]
                decompose_user(users, k, estimate, 1.0, effort)
                for i in range(estimate.size):
                    kept[index, k].flat[i] = estimate.flat[i]


@inlined
def _differ(estimate: NDArray, kept: NDArray) -> bool:
    changed = False
    for i in range(estimate.size):
        changed |= kept.flat[i] != estimate.flat[i]
    return changed
