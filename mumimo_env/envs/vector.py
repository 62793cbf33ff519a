"""A batch as a native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.envs.batch import MakeBatch, Moment, Observed, observations_of
from mumimo_env.envs.driver import Driver
from mumimo_env.envs.viewer import METADATA, Frame

Infos = dict[str, Any]


class BatchVectorEnv(VectorEnv):
    """A batch as a vector environment that gives what `SyncVectorEnv` gives over single environments.

    A subclass names `VectorEnv` as a parent too, since skrl knows an environment by its direct parents.
    """

    _make_batch: MakeBatch

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: str | None = None,
        num_threads: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: object,
    ) -> None:
        self._batch = self._make_batch(scenario, keywords, num_envs)
        single = {"scenario": scenario, "render_mode": render_mode, **keywords}
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**METADATA, "autoreset_mode": self.autoreset_mode}
        self._driver = Driver(self._batch, single, num_threads, max_episode_steps)
        self.num_envs = self._batch.size
        self.render_mode = self.get_attr("render_mode")[0]
        self.single_observation_space = self.get_attr("observation_space")[0]
        self.single_action_space = self.get_attr("action_space")[0]
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each environment's seed."""
        return self.get_attr("np_random_seed")

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observed, Infos]:
        """Reset all, or those in `options["reset_mask"]`. One seed stands for seed, seed + 1, ..."""
        options = dict(options or {})
        chosen = self._reset_mask(options.pop("reset_mask", None))
        instance = self._driver.batch.chosen_instance(options)
        seeds, indices = self._seeds(seed), np.flatnonzero(chosen).tolist()
        self._driver.request_start(indices, [seeds[index] for index in indices], [instance] * len(indices))
        return self._advance(), self._infos("always", chosen)

    def step(self, actions: object) -> tuple[Observed, NDArray, NDArray, NDArray, Infos]:
        driver, batch = self._driver, self._driver.batch
        stepped = ~driver.ended
        waiting = np.flatnonzero(~stepped)
        if len(waiting) and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f'environments {waiting.tolist()} have ended; reset them with options={{"reset_mask": ...}}'
            )
        driver.request_actions(actions, stepped)
        driver.request_next(waiting)
        obs = self._advance()
        rewards, terminated, truncated = batch.rewards.copy(), batch.terminated.copy(), driver.truncated

        if self.autoreset_mode is AutoresetMode.SAME_STEP and (ended := terminated | truncated).any():
            infos = self._final_infos(obs, ended) | self._infos("after a step", ~ended)
            driver.request_next(np.flatnonzero(ended))
            obs = self._advance()
        else:
            infos = self._infos("after a step", stepped) | self._infos("at the end", terminated)
        infos |= self._infos("always", np.ones(self.num_envs, bool))
        return obs, rewards, terminated, truncated, infos

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Any, ...]:
        """Each single environment's attribute, or the result of its method."""
        found = self._driver.attributes(name, range(self.num_envs))
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """What `call` gives without arguments."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Give each environment an attribute of your own: one value for all, or a list with one for each."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise ValueError(
                f"values lists {len(values)} values; give one, or num_envs={self.num_envs} of them"
            )
        self._driver.set_attributes(name, range(self.num_envs), values)

    def render(self) -> tuple[Frame, ...] | Frame:  # type: ignore[override]
        if self.render_mode == "human":
            return self._driver.viewer.render(self._driver.batch, 0)
        return self.call("render")

    def close_extras(self, **_: object) -> None:
        self._driver.viewer.close()

    def _advance(self) -> Observed:
        obs = self._driver.advance()
        if self.render_mode == "human":
            self.render()
        return obs

    def _infos(self, moment: Moment, present: NDArray[np.bool_]) -> Infos:
        """Each entry of `info` and its mask: empty where it is absent, and left out if absent everywhere."""
        infos, count = {}, np.count_nonzero(present)
        for key, array in self._driver.batch.infos(moment).items() if count else ():
            infos[key], infos[f"_{key}"] = array.copy(), present.copy()
            if count < self.num_envs:
                infos[key][~present] = None if array.dtype == object else 0
        return infos

    def _final_infos(self, obs: Observed, ended: NDArray[np.bool_]) -> Infos:
        """What the ended episodes leave behind when they are reset in the same step."""
        final_obs, indices = np.empty(self.num_envs, object), np.flatnonzero(ended)
        final_obs[indices] = np.fromiter(observations_of(obs, indices), object, len(indices))
        final_info = self._infos("always", ended) | self._infos("after a step", ended)
        return {
            "final_obs": final_obs,
            "_final_obs": ended.copy(),
            "final_info": final_info | self._infos("at the end", self._driver.batch.terminated),
            "_final_info": ended.copy(),
        }

    def _seeds(self, seed: object) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not checks.is_sequence(seed):
            first = checks.integer("seed", seed, 0)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(
                f"seed lists {len(seed)} seeds; give one number or num_envs={self.num_envs} of them"
            )
        return seed

    def _reset_mask(self, mask: object) -> NDArray[np.bool_]:
        if mask is None:
            return np.ones(self.num_envs, bool)
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise ValueError(
                f"reset_mask must be {self.num_envs} booleans, at least one of them True; got {mask!r}"
            )
        return mask
