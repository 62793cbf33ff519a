"""`MuMimoSched-v0`, single and batched."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from mumimo_env.envs.batch import Observed
from mumimo_env.envs.keywords import takes
from mumimo_env.envs.single import SingleEnv
from mumimo_env.envs.vector import BatchVectorEnv
from mumimo_env.period.compact import make_episodes
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.settings import Settings, make_settings
from mumimo_env.physics.problem import Problem


def _make_batch(scenario: str | None, keywords: Mapping[str, object], size: int) -> Episodes:
    return make_episodes(make_settings(scenario, **keywords), size)


@takes(Settings)
class MuMimoSchedEnv(SingleEnv):
    """Place users into groups, one move at a time, for the highest sum rate.

    docs/environment.md describes the actions, observations and rewards. A keyword that is None
    counts as not given, and a range is a number or the [low, high] of a uniform draw.

    Args:
        scenario: One of `SCENARIOS`, which the keywords change. The default is "paper-grouping".
        render_mode: "ansi", "rgb_array" or "human".

    Examples:
        >>> env = MuMimoSchedEnv("paper-selection")
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(obs["rate_gain"].argmax())
        >>> round(reward, 1)  # the rate of the best user alone, in bit/s/Hz
        20.6
    """

    _make_batch = staticmethod(_make_batch)
    _batch: Episodes
    _problem: Problem | None = None

    @property
    def problem(self) -> Problem:
        """The instance being played."""
        if self._problem is None:
            self._problem = self._batch.problem(0)
        return self._problem

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observed, dict[str, Any]]:
        """Draw an instance, or play `options["problem"]`."""
        first = super().reset(seed=seed, options=options)
        self._problem = options.get("problem") if options else None
        return first

    def action_masks(self) -> NDArray[np.bool_]:
        """The legal actions, as sb3-contrib asks for them."""
        return self._batch.action_mask[0].astype(bool)


@takes(Settings)
class MuMimoSchedVectorEnv(BatchVectorEnv, VectorEnv):
    """What `SyncVectorEnv` gives over `num_envs` of `MuMimoSchedEnv`, in one compiled call.

    Args:
        num_threads: Threads that share the batch; results do not depend on it. The default is
            one per 128 environments, up to the number of cores.
        autoreset_mode: As in Gymnasium: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Episodes are truncated after this many steps.

    Examples:
        >>> envs = MuMimoSchedVectorEnv(4, scenario="medium")
        >>> envs.reset(seed=0)[0]["rate_gain"].shape
        (4, 12, 12)
    """

    _make_batch = staticmethod(_make_batch)
    _batch: Episodes

    def action_masks(self) -> NDArray[np.bool_]:
        """The legal actions, (num_envs, actions)."""
        return self._driver.action_masks()
