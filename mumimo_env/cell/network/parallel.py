"""A network as PettingZoo's `ParallelEnv`. Only `parallel_env` imports this, since PettingZoo is optional."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from mumimo_env.cell.network.env import MuMimoNetworkEnv
from mumimo_env.envs.batch import Observed, observation_space, observations_of, rows_of
from mumimo_env.envs.viewer import METADATA, Frame


class _Choices(spaces.MultiDiscrete):
    """PettingZoo samples with `info["action_mask"]`, which Gymnasium takes only as a tuple of rows."""

    def sample(self, mask: Any = None, probability: Any = None) -> np.ndarray:
        return super().sample(mask if mask is None else tuple(mask), probability)


def _maskable(space: spaces.Space) -> spaces.Space:
    return _Choices(space.nvec) if isinstance(space, spaces.MultiDiscrete) else space


def _without_mask(parts: object) -> Any:
    """An observation, or its space, without the action mask."""
    if not isinstance(parts, Mapping):
        return parts
    kept = {key: part for key, part in parts.items() if key != "action_mask"}
    return spaces.Dict(kept) if isinstance(parts, spaces.Dict) else kept


class MuMimoNetworkParallelEnv(ParallelEnv):
    """Each agent has the observation, the action, the reward and the `info` of one 5G cell.

    The action mask is in `info` alone. TorchRL fails if it is in both places, Tianshou expects a nested
    observation beside a mask, and AgileRL reads it only from `info`.
    """

    metadata = {**METADATA, "name": "MuMimoNetwork-v0"}  # noqa: RUF012

    def __init__(self, network: MuMimoNetworkEnv) -> None:
        self.network = network
        """The Gymnasium environment behind this one, which has `drop`, `transmission` and the like."""
        self.render_mode = network.render_mode
        self.mumimo_settings = network.mumimo_settings
        cells = self._cells = network._batch.cells
        self.possible_agents = [f"cell_{cell}" for cell in range(cells.size)]
        self.agents: list[str] = []
        self.observation_spaces = {
            agent: _without_mask(observation_space(cells)) for agent in self.possible_agents
        }
        self.action_spaces = {agent: _maskable(cells.action_space()) for agent in self.possible_agents}
        self.state_space = spaces.flatten_space(network.observation_space)
        self._obs: Observed | None = None

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that `reset` seeds, and that draws the drops."""
        return self.network.np_random

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict | None = None) -> tuple[dict, dict]:
        """PettingZoo asks that unknown options be ignored, and this environment has none."""
        obs, info = self.network.reset(seed=seed)
        self.agents = self.possible_agents.copy()
        return self._observations(obs), self._infos(info)

    def step(self, actions: Mapping[str, object]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise ResetNeeded("step() was called with no episode running; call reset() first")
        obs, _, terminated, truncated, info = self.network.step(self._stacked(actions))
        if terminated:
            self.agents = []
        agents = self.possible_agents
        rewards = dict(zip(agents, info["cell_rewards"].tolist(), strict=True))
        ends = (dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated))
        return self._observations(obs), rewards, *ends, self._infos(info)

    def state(self) -> np.ndarray:
        """All cells' observations in one flat array, for a central critic."""
        if self._obs is None:
            raise ResetNeeded("state() was called before reset(); call reset() first")
        return np.asarray(spaces.flatten(self.network.observation_space, self._obs))

    def render(self) -> Frame:
        return self.network.render()

    def close(self) -> None:
        self.network.close()

    def _stacked(self, actions: Mapping[str, object]) -> np.ndarray:
        if not isinstance(actions, Mapping):
            raise ValueError(
                f"the actions must be a dict with one for each agent, got {type(actions).__name__}"
            )
        if wrong := sorted(map(str, actions.keys() ^ set(self.agents))):
            raise ValueError(
                f"give one action for each agent, and no other; that fails for {', '.join(wrong)}"
            )
        rows = []
        for agent in self.agents:
            try:
                rows.append(self._cells.checked_action(actions[agent]))
            except ValueError as error:
                raise ValueError(f"{agent}: {error}") from None
        return np.array(rows)

    def _observations(self, obs: Observed) -> dict[str, Any]:
        self._obs = obs
        rows = observations_of(_without_mask(obs), range(len(self.possible_agents)))
        return dict(zip(self.possible_agents, rows, strict=True))

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        entries = {key: array for key, array in info.items() if key != "cell_rewards"}
        return dict(
            zip(self.possible_agents, rows_of(entries, range(len(self.possible_agents))), strict=True)
        )
