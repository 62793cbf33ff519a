"""`MuMimoNR-v0`, single and batched."""

from collections.abc import Callable, Mapping

import numpy as np
from gymnasium.vector import VectorEnv
from numpy.typing import NDArray

from mumimo_env.cell.nr.assignment_episodes import make_nr_episodes
from mumimo_env.cell.nr.episodes import NREpisodes
from mumimo_env.cell.nr.hooks import Past, Transmission
from mumimo_env.cell.nr.settings import NRSettings, make_nr_settings
from mumimo_env.envs.keywords import takes
from mumimo_env.envs.single import SingleEnv
from mumimo_env.envs.vector import BatchVectorEnv


def _make_batch(scenario: str | None, keywords: Mapping[str, object], size: int) -> NREpisodes:
    return make_nr_episodes(make_nr_settings(scenario, **keywords), size)


@takes(NRSettings)
class MuMimoNREnv(SingleEnv):
    """Schedule a 5G cell, with subbands, ranks, TDD, HARQ and channel prediction.

    docs/nr.md describes the actions, observations and rewards. A keyword that is None counts as not given,
    and a range is a number or the [low, high] of a uniform draw.

    Args:
        scenario: One of `NR_SCENARIOS`, which the keywords change. The default is "nr-fair".
        render_mode: "ansi", "rgb_array" or "human".

    Examples:
        >>> env = MuMimoNREnv("nr-fair")
        >>> obs, info = env.reset(seed=0)
        >>> obs, reward, terminated, truncated, info = env.step(np.zeros(48))  # equal weights, no margins
        >>> env.transmission.sinr.shape  # users, subbands and streams
        (16, 16, 2)
    """

    _make_batch = staticmethod(_make_batch)
    _batch: NREpisodes

    @property
    def estimates(self) -> list[NDArray[np.complex128]]:
        """The prediction for the coming slot: K arrays (subbands, antennas, M), with the path gain."""
        return self._batch.attribute("estimates", 0)

    @property
    def true_channels(self) -> list[NDArray[np.complex128]]:
        """The channels of the coming slot, which a fair scheduler must not read."""
        return self._batch.attribute("true_channels", 0)

    @property
    def transmission(self) -> Transmission:
        """The streams, precoders and SINRs of the slot just played."""
        return self._batch.attribute("transmission", 0)

    @property
    def action_masks(self) -> Callable[[], NDArray[np.bool_]]:
        """A function that gives the legal choices, (S (K + 1),). It needs `control="assignments"`."""
        return self._batch.attribute("action_masks", 0)

    def prediction_example(self) -> tuple[Past, NDArray[np.complex64]]:
        """For training a predictor: the `past` of the coming slot, and its true channels (1, K, S, R, M)."""
        return self._batch.prediction_example([0])


@takes(NRSettings)
class MuMimoNRVectorEnv(BatchVectorEnv, VectorEnv):
    """What `SyncVectorEnv` gives over `num_envs` of `MuMimoNREnv`, in one compiled call.

    Args:
        num_threads: Threads that share the batch; results do not depend on it. The default is one per 4
            environments, up to the number of cores, or only one with your own predictor or precoder.
        autoreset_mode: As in Gymnasium: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Episodes are truncated after this many steps.
    """

    _make_batch = staticmethod(_make_batch)
    _batch: NREpisodes

    @property
    def action_masks(self) -> Callable[[], NDArray[np.bool_]]:
        """A function that gives the legal choices, (N, S (K + 1)). It needs `control="assignments"`."""
        self._batch.attribute("action_masks", 0)  # it raises under another control
        return self._driver.action_masks

    def prediction_example(self) -> tuple[Past, NDArray[np.complex64]]:
        """For training a predictor: the `past` of the coming slot, and its true channels (N, K, S, R, M)."""
        return self._batch.prediction_example(range(self.num_envs))
