"""A batch of one as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from mumimo_env.envs.batch import MakeBatch, Moment, Observed, advance_unbatched, observation_space
from mumimo_env.envs.viewer import METADATA, Frame, Viewer

_ONLY = np.zeros(1, np.intp)


class SingleEnv(gymnasium.Env[Observed, Any]):
    metadata = METADATA
    _make_batch: MakeBatch

    def __init__(
        self, scenario: str | None = None, *, render_mode: str | None = None, **keywords: object
    ) -> None:
        batch = self._make_batch(scenario, keywords, 1)
        self._batch, self._viewer = batch, Viewer(render_mode)
        self.render_mode, self.mumimo_settings = render_mode, batch.settings
        self.observation_space, self.action_space = observation_space(batch), batch.action_space()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observed, dict[str, Any]]:
        instance = self._batch.chosen_instance(options) if options else None
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        if instance is None:
            self._batch.request_reset(_ONLY, self.np_random.bit_generator.random_raw(1))
        else:
            self._batch.request_instance(_ONLY, instance)
        return self._advance(), self._info("always")

    def step(self, action: object) -> tuple[Observed, float, bool, bool, dict[str, Any]]:
        batch, terminated = self._batch, self._batch.terminated
        if terminated.item():
            raise ResetNeeded("step() was called with no episode running; call reset() first")
        batch.request_action(action)
        obs, done = self._advance(), terminated.item()
        info = self._info("always", "after a step") | (self._info("at the end") if done else {})
        return obs, batch.rewards.item(), done, False, info

    def render(self) -> Frame:
        return self._viewer.render(self._batch, 0)

    def close(self) -> None:
        self._viewer.close()

    def _advance(self) -> Observed:
        obs = advance_unbatched(self._batch)
        if self.render_mode == "human":
            self.render()
        return obs

    def _info(self, *moments: Moment) -> dict[str, Any]:
        info = {}
        for moment in moments:
            for key, array in self._batch.infos(moment).items():
                info[key] = array.item() if array.ndim == 1 else array[0].copy()
        return info
