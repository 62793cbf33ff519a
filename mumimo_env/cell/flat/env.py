"""`MuMimoCell-v0`, single and batched."""

from typing import Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import NDArray

from mumimo_env.cell.flat.episodes import FlatEpisodes
from mumimo_env.cell.flat.settings import FlatKeywords, make_settings
from mumimo_env.envs.driver import Driver
from mumimo_env.envs.keywords import takes
from mumimo_env.envs.single import SingleEnv
from mumimo_env.envs.vector import BatchVectorEnv


@takes(FlatKeywords)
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

    def __init__(
        self, scenario: str | None = None, *, render_mode: str | None = None, **keywords: Unpack[FlatKeywords]
    ) -> None:
        super().__init__(FlatEpisodes(make_settings(scenario, **keywords)), render_mode)

    @property
    def estimates(self) -> list[NDArray[np.complex128]]:
        """The base station's channel estimates for the coming slot: K of (antennas, transmit antennas)."""
        return self._batch.attribute("estimates", 0)

    @property
    def true_channels(self) -> list[NDArray[np.complex128]]:
        """The channels of the coming slot, which a fair scheduler must not read."""
        return self._batch.attribute("true_channels", 0)


@takes(FlatKeywords)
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

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: str | None = None,
        num_threads: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Unpack[FlatKeywords],
    ) -> None:
        batch = FlatEpisodes(make_settings(scenario, **keywords), num_envs)
        single = {"scenario": scenario, "render_mode": render_mode, **keywords}
        super().__init__(Driver(batch, single, num_threads, max_episode_steps), autoreset_mode)
