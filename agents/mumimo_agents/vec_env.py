"""A batch as a native Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from mumimo_env.environments import make_batch
from mumimo_env.envs.batch import Observed, observation_space, observations_of, rows_of
from mumimo_env.envs.driver import Driver
from mumimo_env.envs.viewer import METADATA


class MuMimoVecEnv(VecEnv):
    """What `DummyVecEnv` gives over `num_envs` single environments, in one compiled call.

    After an episode's last step, `get_attr("transmission")` still gives that step's slot.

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
        **keywords: object,
    ) -> None:
        single = {"scenario": scenario, "render_mode": render_mode, **keywords}
        batch = self._batch = make_batch(num_envs, scenario, **keywords)
        self._driver = Driver(batch, single, num_threads, max_episode_steps)
        self._cells = getattr(batch.settings, "cells", 1)  # the rows of one episode
        self._last_transmissions: dict[int, object] = {}  # of the rows that the last step has reset
        super().__init__(batch.size, observation_space(batch), batch.action_space())
        self.metadata = METADATA

    def reset(self) -> Observed:
        instances = [self._batch.chosen_instance(options or {}) for options in self._options]
        self._driver.request_start(list(range(self.num_envs)), self._seeds, instances)
        self._reset_seeds()
        self._reset_options()
        self._last_transmissions = {}
        return self._begin(np.arange(self.num_envs))

    def step_async(self, actions: NDArray) -> None:
        self._driver.request_actions(actions, ~self._driver.ended)
        self._last_transmissions = {}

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
            if self._row_has(int(ended[0]), "transmission"):
                self._last_transmissions = {
                    row: batch.attribute("transmission", row) for row in ended.tolist()
                }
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
        rows = self._indices(indices)
        if attr_name == "transmission" and (kept := self._last_transmissions):
            return [kept[row] if row in kept else self._batch.attribute(attr_name, row) for row in rows]
        return self._driver.attributes(attr_name, rows)

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        chosen = self._indices(indices)
        self._driver.set_attributes(attr_name, chosen, [value] * len(chosen))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method of the single environments. Only `step` is missing, since they step together."""
        rows = self._indices(indices)
        match method_name:
            case "action_masks":  # sb3-contrib asks at every step
                return list(self.action_masks()[rows])
            case "reset":
                return self._reset_rows(rows, *args, **kwargs)
            case "render":
                return self._render_rows(rows)
            case "get_wrapper_attr":
                return self.get_attr(args[0] if args else kwargs["name"], rows)
            case "has_wrapper_attr":
                return [self._row_has(row, *args, **kwargs) for row in rows]
            case "set_wrapper_attr":
                return self._set_in_rows(rows, *args, **kwargs)
            case "close":
                self.close()
                return [None] * len(rows)
        return [method(*args, **kwargs) for method in self.get_attr(method_name, rows)]

    def _reset_rows(
        self, rows: list[int], seed: int | None = None, options: dict[str, Any] | None = None
    ) -> list[tuple[Observed, dict[str, Any]]]:
        in_order = sorted(set(rows))
        if len({row // self._cells for row in rows}) * self._cells != len(in_order):
            raise ValueError(f"the {self._cells} rows of a network can only be reset together")
        instance = self._batch.chosen_instance(options or {})
        self._driver.request_start(in_order, [seed] * len(in_order), [instance] * len(in_order))
        for row in rows:
            self._last_transmissions.pop(row, None)
        observations = observations_of(self._begin(np.array(in_order, np.intp)), rows)
        return [(obs, self.reset_infos[row]) for obs, row in zip(observations, rows, strict=True)]

    def _render_rows(self, rows: Sequence[int]) -> list[Any]:
        """The rows of a network share one picture."""
        first_rows = [row - row % self._cells for row in rows]
        frames = {row: self._driver.viewer.render(self._batch, row) for row in dict.fromkeys(first_rows)}
        return [frames[row] for row in first_rows]

    def _row_has(self, row: int, name: str) -> bool:
        try:
            self.get_attr(name, row)
        except AttributeError:
            return False
        return True

    def _set_in_rows(self, rows: list[int], name: str, value: object, force: bool = True) -> list[bool]:
        is_set = [force or self._row_has(row, name) for row in rows]
        self.set_attr(name, value, list(compress(rows, is_set)))
        return is_set

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False] * len(self._indices(indices))

    def get_images(self) -> list[NDArray | None]:
        """One picture for each episode, so a network is drawn once."""
        rows = range(0, self.num_envs, self._cells)
        return self._render_rows(rows) if self.render_mode == "rgb_array" else [None] * len(rows)

    def close(self) -> None:
        self._driver.viewer.close()

    def _indices(self, indices: VecEnvIndices) -> list[int]:
        everyone = range(self.num_envs)
        return [everyone[index] for index in self._get_indices(indices)]
