"""From an observation to what the environment's own kernels read: eigenmodes and beliefs."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.expectation import BELIEF
from mumimo_env.cell.observation import Columns
from mumimo_env.kernel.jit import entry_point, inlined
from mumimo_env.kernel.users import Users, decompose_user, empty_users, users_at
from mumimo_env.kernel.workspace import workspace


def beliefs_of(users: Columns) -> NDArray:
    """The environment's own beliefs under the default link, with equal weights."""
    beliefs = np.zeros(users.trust.shape, BELIEF)
    beliefs["backlog"], beliefs["mean_snr"], beliefs["trust"] = users.backlog, users.path_gain, users.trust
    beliefs["weight"], beliefs["caution"], beliefs["gap"], beliefs["ceiling"] = 1.0, 1.0, 1.0, math.inf
    return beliefs


class Estimates:
    """Decomposes a batch's estimates. It remembers them, since most are the same in the next slot."""

    def __init__(self) -> None:
        self._kept = np.zeros(0, np.complex64)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy remembers nothing: joblib and Dask deliver arrays read-only, and kernels write in place."""
        return Estimates, ()

    def decomposed(self, observed: NDArray, users: Columns) -> Users:
        """`observed` is `obs["estimates"]`. The next call overwrites the result."""
        estimates = as_complex(observed)
        if estimates.shape != self._kept.shape:
            self._kept, self._modes = np.zeros_like(estimates), empty_users(estimates.shape)
        tx_antennas = estimates.shape[-1]
        _decompose(self._modes, self._kept, estimates, users.antennas, workspace(tx_antennas).effort)
        self._modes.strength[:] = users.strength * users.antennas * tx_antennas  # an estimate has unit norm
        return self._modes


def as_complex(observed: NDArray) -> NDArray[np.complex64]:
    return np.array(observed, np.float32, order="C").view(np.complex64)[..., 0]


@entry_point
def _decompose(batch: Users, kept: NDArray, estimates: NDArray, antennas: NDArray, effort: NDArray) -> None:
    for index in range(len(kept)):
        users = users_at(batch, index)
        for user, estimate in enumerate(estimates[index]):
            if _differ(estimate, kept[index, user]) or users.antennas[user] != antennas[index, user]:
                kept[index, user, 0, 0] = math.nan  # in case Ctrl-C comes before it is done
                users.antennas[user] = antennas[index, user]
                decompose_user(users, user, estimate, 1.0, effort)
                for i in range(estimate.size):
                    kept[index, user].flat[i] = estimate.flat[i]


@inlined
def _differ(estimate: NDArray, kept: NDArray) -> bool:
    changed = False
    for i in range(estimate.size):
        changed |= kept.flat[i] != estimate.flat[i]
    return changed
