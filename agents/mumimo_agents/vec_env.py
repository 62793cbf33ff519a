"""A batch as a native Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mumimo_env.envs.batch import Observed, observation_space, observations_of, rows_of
from mumimo_env.envs.driver import Driver
from mumimo_env.envs.viewer import METADATA
from mumimo_env.problems import make_batch


class MuMimoVecEnv(VecEnv):
    """What `DummyVecEnv` gives over `num_envs` single environments, in one compiled call.

    Args:
        scenario: One of `SCENARIOS`, `CELL_SCENARIOS`, `NR_SCENARIOS` or `NETWORK_SCENARIOS`. It picks the
            environment. A network takes one row for each cell, and the seed of its first row draws it.
        num_threads: Threads that share the batch; results do not depend on it. The default is
            one per 128 environments, per 16 of the cell or per 4 5G cells, up to the number of cores.
        max_episode_steps: Episodes are truncated after this many steps.
        keywords: Those that `help` lists for that environment, such as `MuMimoNREnv`.

    Examples:
        >>> MuMimoVecEnv(8, scenario="cell-xr", interface="compact").reset().shape
        (8, 187)
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: str | None = None,
        num_threads: int | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        single = {"scenario": scenario, "render_mode": render_mode, **keywords}
        batch = self._batch = make_batch(num_envs, scenario, **keywords)
        self._driver = Driver(batch, single, num_threads, max_episode_steps)
        super().__init__(batch.size, observation_space(batch), batch.action_space())
        self.metadata = METADATA

    def reset(self) -> Observed:
        instances = [self._batch.chosen_instance(options or {}) for options in self._options]
        self._driver.request_start(list(range(self.num_envs)), self._seeds, instances)
        self._reset_seeds()
        self._reset_options()
        return self._begin(np.arange(self.num_envs))

    def step_async(self, actions: NDArray) -> None:
        self._driver.request_actions(actions, ~self._driver.ended)

    def step_wait(self) -> tuple[Observed, NDArray, NDArray, list[dict[str, Any]]]:
        batch, obs = self._batch, self._driver.advance()
        rewards, dones = batch.rewards.astype(np.float32), self._driver.ended
        entries = batch.infos("always") | batch.infos("after a step")
        infos = rows_of({**entries, "TimeLimit.truncated": dones & ~batch.terminated}, np.arange(batch.size))
        if len(finished := batch.terminated.nonzero()[0]):
            for index, outcome in zip(
                finished.tolist(), rows_of(batch.infos("at the end"), finished), strict=True
            ):
                infos[index] |= outcome
        if len(ended := dones.nonzero()[0]):
            for index, last in zip(ended.tolist(), observations_of(obs, ended), strict=True):
                infos[index]["terminal_observation"] = last
            self._driver.request_next(ended)
            obs = self._begin(ended)
        return obs, rewards, dones, infos

    def _begin(self, indices: NDArray[np.intp]) -> Observed:
        obs = self._driver.advance()
        for index, info in zip(indices.tolist(), rows_of(self._batch.infos("always"), indices), strict=True):
            self.reset_infos[index] = info
        return obs

    def action_masks(self) -> NDArray[np.bool_]:
        """The legal actions, (num_envs, actions)."""
        return self._driver.action_masks()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return self._driver.attributes(attr_name, self._indices(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        chosen = self._indices(indices)
        self._driver.set_attributes(attr_name, chosen, [value] * len(chosen))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":  # sb3-contrib asks at every step
            return list(self.action_masks()[self._indices(indices)])
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False] * len(self._indices(indices))

    def get_images(self) -> list[NDArray | None]:
        return self.env_method("render") if self.render_mode == "rgb_array" else [None] * self.num_envs

    def close(self) -> None:
        self._driver.viewer.close()

    def _indices(self, indices: VecEnvIndices) -> list[int]:
        everyone = range(self.num_envs)
        return [everyone[index] for index in self._get_indices(indices)]
