"""`MuMimoNetwork-v0`, single and batched."""

from collections.abc import Callable, Mapping

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from mumimo_env.cell.network.drop import Drop
from mumimo_env.cell.network.networks import Networks
from mumimo_env.cell.network.settings import NetworkSettings, make_network_settings
from mumimo_env.cell.network.transmission import NetworkTransmission
from mumimo_env.cell.nr.hooks import Past
from mumimo_env.envs.keywords import takes
from mumimo_env.envs.single import SingleEnv
from mumimo_env.envs.vector import BatchVectorEnv


def _make_batch(scenario: str | None, keywords: Mapping[str, object], size: int) -> Networks:
    return Networks(make_network_settings(scenario, **keywords), size)


@takes(NetworkSettings)
class MuMimoNetworkEnv(SingleEnv):
    """Schedule C 5G cells that interfere with each other, on the channel of 3GPP's TR 38.901.

    The observation, the action and `info` are those of `MuMimoNR-v0` with a leading axis of cells, and the
    reward is the mean of `info["cell_rewards"]`. docs/network.md describes the rest.

    Args:
        scenario: One of `NETWORK_SCENARIOS`, which the keywords change. The default is "uma-fair".
        num_threads: Threads that share the cells; results do not depend on it. The default is one per 4
            cells, up to the number of cores.
        render_mode: "ansi", "rgb_array" or "human".

    Examples:
        >>> env = MuMimoNetworkEnv("uma-fair")
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(np.zeros((21, 30)))
        >>> env.transmission.sinr.shape  # cells, users, subbands and streams
        (21, 10, 13, 2)
    """

    _make_batch = staticmethod(_make_batch)
    _batch: Networks

    def __init__(
        self,
        scenario: str | None = None,
        *,
        num_threads: int | None = None,
        render_mode: str | None = None,
        **keywords: object,
    ) -> None:
        super().__init__(scenario, render_mode=render_mode, **keywords)
        self._batch.use_threads(num_threads)

    @property
    def drop(self) -> Drop:
        """The users' positions, and their coupling gains from all cells."""
        return self._batch.attribute("drop", 0)

    @property
    def estimates(self) -> list[list[NDArray[np.complex128]]]:
        """For each cell and user, the scheduler's estimate for the coming slot: (subbands, antennas, M)."""
        return self._batch.attribute("estimates", 0)

    @property
    def true_channels(self) -> list[list[NDArray[np.complex128]]]:
        """The true channels at the subbands' centres, like `estimates`.

        A fair scheduler must not read them.
        """
        return self._batch.attribute("true_channels", 0)

    @property
    def transmission(self) -> NetworkTransmission:
        """The streams, precoders, SINRs, channels and interference of the slot just played."""
        return self._batch.attribute("transmission", 0)

    @property
    def action_masks(self) -> Callable[[], NDArray[np.bool_]]:
        """A function that gives the legal choices, (C, S (K + 1)). It needs `control="assignments"`."""
        return self._batch.attribute("action_masks", 0)

    def prediction_example(self) -> tuple[Past, NDArray[np.complex64]]:
        """For training a predictor: the `past` of the coming slot, and its true channels (C, K, S, R, M)."""
        return self._batch.attribute("prediction_example", 0)()


@takes(NetworkSettings)
class MuMimoNetworkVectorEnv(BatchVectorEnv, VectorEnv):
    """What `SyncVectorEnv` gives over `num_envs` of `MuMimoNetworkEnv`, each a whole network.

    Args:
        num_threads: Threads that share all cells; results do not depend on it. The default is one per 4
            cells, up to the number of cores.
        autoreset_mode: As in Gymnasium: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Episodes are truncated after this many steps.
    """

    _make_batch = staticmethod(_make_batch)
    _batch: Networks

    @property
    def action_masks(self) -> Callable[[], NDArray[np.bool_]]:
        """A function that gives the legal choices, (N, C, S (K + 1)). It needs `control="assignments"`."""
        self._batch.attribute("action_masks", 0)  # it raises under another control
        return lambda: np.array(self.call("action_masks"))

    def prediction_example(self) -> tuple[Past, NDArray[np.complex64]]:
        """For training a predictor: the coming slot's `past`, and its true channels (N C, K, S, R, M)."""
        cells = self._batch.cells
        return cells.prediction_example(range(cells.size))
