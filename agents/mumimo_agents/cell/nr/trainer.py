"""The `Trainer` of the 5G cell and the network. It imitates `index`, fits its critic, and goes on by PPO."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import torch

from mumimo_agents.cell.nr.features import NRNet
from mumimo_agents.cell.nr.imitation import imitate
from mumimo_agents.cell.nr.playing import NRAgentPolicy
from mumimo_agents.cell.nr.ppo import ppo_update
from mumimo_agents.cell.nr.recipes import recipe_for
from mumimo_agents.cell.nr.rollout import roll_out
from mumimo_agents.cell.trainer import CellTrainer
from mumimo_agents.training.checkpoint import Checkpoint, net_of
from mumimo_agents.training.soap import Soap
from mumimo_agents.training.trainer import TrainerSettings
from mumimo_baselines.cell.play import Act
from mumimo_baselines.reports.files import plain
from mumimo_env.cell.api import CellSettings, NRSettings
from mumimo_env.environments import environment_of

_GAMMAS = {
    **{"nr-full-buffer": 0.99, "nr-xr": 0.98, "nr-files": 0.99},
    **{"uma-full-buffer": 0.95, "uma-xr": 0.98, "uma-files": 0.9},
}
_LEARNING_RATE, _IMITATION_RATE = 1.3e-3, 4e-3
_FINE_TUNING = 0.5  # of the learning rate, for a net that is good already
_IMITATION_SHARE = 0.5  # the most of a budget that imitation takes
_CELLS_PER_IMITATION = 3


class NRTrainer(CellTrainer[NRNet]):
    gammas = _GAMMAS
    validation_episodes = 96

    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        super().__init__(settings, start, device)
        self._is_new = settings.init is None
        self._cells = [_settings_of(keywords) for keywords in self._keywords]
        self._recipe = recipe_for(self._cells[0])
        self._functions = plain([self._cells[0].predictor, self._cells[0].precoder])

    def _make_net(self, start: Checkpoint | None) -> NRNet:
        return net_of(NRNet, start) if start else NRNet()

    def _make_optimizer(self) -> Soap:
        return Soap(self.net.parameters(), _LEARNING_RATE)

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        recipe = self._recipe
        imitations = min(recipe.imitations_per_cell * len(self._cells), recipe.most_imitations)
        imitated = max(count / imitations, fraction / _IMITATION_SHARE) if self._is_new else np.inf
        if imitated < 1:
            self._set_learning_rate(_IMITATION_RATE * (1 - imitated))
            cells = [self._cells[self._draw_part(rng)]]
            cells += [self._cells[part] for part in rng.choice(len(self._cells), _CELLS_PER_IMITATION - 1)]
            yield imitate(self.net, self._optimizer, cells, rng)
            return
        self._set_learning_rate(_LEARNING_RATE * (1 - fraction) * (1.0 if self._is_new else _FINE_TUNING))
        critic_alone = imitated < 1 + recipe.critic_alone
        for rollout in roll_out(self.net, self._cells[self._draw_part(rng)], rng):
            ppo_update(self.net, self._optimizer, rollout, self._gamma, critic_alone, rng)
            yield rollout.rewards[..., 0].size

    def _policy_for(self, cell: CellSettings) -> Act:
        return NRAgentPolicy({self._settings.task: copy.deepcopy(self.net).cpu()}).for_cell(cell)

    def state(self) -> Checkpoint:
        return replace(super().state(), run={"functions": self._functions})


def _settings_of(keywords: dict[str, Any]) -> NRSettings:
    return cast(NRSettings, environment_of(keywords["scenario"]).make_settings(**keywords))
