"""`MuMimoCell-v0`, single and batched."""

from collections.abc import Mapping

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from mumimo_env.cell.flat.episodes import FlatEpisodes
from mumimo_env.cell.flat.settings import FlatSettings, make_settings
from mumimo_env.envs.keywords import takes
from mumimo_env.envs.single import SingleEnv
from mumimo_env.envs.vector import BatchVectorEnv


def _make_batch(scenario: str | None, keywords: Mapping[str, object], size: int) -> FlatEpisodes:
    return FlatEpisodes(make_settings(scenario, **keywords), size)


@takes(FlatSettings)
class MuMimoCellEnv(SingleEnv):
    """Choose, slot after slot, whom to serve and whom to measure, while channels age and queues fill.

    docs/cell.md describes the model, actions, observations and rewards. A keyword that is None counts
    as not given, and a range is a number or the [low, high] of a uniform draw.

    Args:
        scenario: One of `CELL_SCENARIOS`, which the keywords change. The default is "cell-fair".
        render_mode: "ansi", "rgb_array" or "human".

    Examples:
        >>> env = MuMimoCellEnv("cell-fair")
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(np.zeros(24))  # equal weights
        >>> np.flatnonzero(info["served"])
        array([7])
    """

    _make_batch = staticmethod(_make_batch)
    _batch: FlatEpisodes

    @property
    def estimates(self) -> list[NDArray[np.complex128]]:
        """The base station's channel estimates for the coming slot: K of (antennas, transmit antennas)."""
        return self._batch.attribute("estimates", 0)

    @property
    def true_channels(self) -> list[NDArray[np.complex128]]:
        """The channels of the coming slot, which a fair scheduler must not read."""
        return self._batch.attribute("true_channels", 0)


@takes(FlatSettings)
class MuMimoCellVectorEnv(BatchVectorEnv, VectorEnv):
    """A batch of `num_envs` `MuMimoCellEnv`s, as `SyncVectorEnv` would give, stepped in one compiled call.

    Args:
        num_threads: Threads that share the batch; results do not depend on it. The default is
            one per 16 environments, up to the number of cores.
        autoreset_mode: As in Gymnasium: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Episodes are truncated after this many steps.

    Examples:
        >>> envs = MuMimoCellVectorEnv(4, scenario="cell-xr")
        >>> envs.reset(seed=0)[0]["users"].shape
        (4, 12, 18)
    """

    _make_batch = staticmethod(_make_batch)
    _batch: FlatEpisodes
