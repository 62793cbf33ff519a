"""The `Trainer` of the 5G cell and the network. It imitates `index`, fits its critic, and goes on by PPO."""

import copy
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import torch

from mumimo_agents.cell.nr.features import NRNetwork
from mumimo_agents.cell.nr.imitation import imitate
from mumimo_agents.cell.nr.playing import NRAgentPolicy
from mumimo_agents.cell.nr.ppo import ppo_update
from mumimo_agents.cell.nr.recipes import recipe_for
from mumimo_agents.cell.nr.rollout import roll_out
from mumimo_agents.cell.validation import CellValidation, rival_shares
from mumimo_agents.training.checkpoint import Checkpoint, network_of, optimizer_tensors, restore_optimizer
from mumimo_agents.training.soap import Soap
from mumimo_agents.training.trainer import TrainerSettings
from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.problems import benchmark_for
from mumimo_baselines.reports.files import plain
from mumimo_env.cell.api import NRSettings
from mumimo_env.problems import problem_of

_GAMMAS = {
    **{"nr-full-buffer": 0.99, "nr-xr": 0.98, "nr-files": 0.99},
    **{"uma-full-buffer": 0.95, "uma-xr": 0.98, "uma-files": 0.9},
}
_LEARNING_RATE, _IMITATION_RATE = 1.3e-3, 4e-3
_FINE_TUNING = 0.5  # of the learning rate, for a network that is good already
_IMITATION_SHARE = 0.5  # the most of a budget that imitation takes
_CELLS_PER_IMITATION = 3
_EPISODES, _EPISODES_OF_MIXTURES = 96, 192  # to validate on, were the cell as small as the flat one


class NRTrainer:
    """With no checkpoint to start from, the network is new."""

    reference = "index"

    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            self.network = (network_of(NRNetwork, start) if start else NRNetwork()).to(device)
        self._task = settings.task
        self._is_new = settings.init is None
        self._gamma = _GAMMAS[self._task] if settings.gamma is None else settings.gamma
        self._optimizer = Soap(self.network.parameters(), _LEARNING_RATE)
        restore_optimizer(self._optimizer, start.optimizer if start else {})
        weights, environments = zip(*settings.environments, strict=True)
        self._cells = [_settings_of(keywords) for keywords in environments]
        cell = self._cells[0]
        self._recipe = recipe_for(cell)
        self._functions = plain([cell.predictor, cell.precoder])
        self._probabilities = np.array(weights) / sum(weights)
        episodes = _EPISODES_OF_MIXTURES if settings.is_mixture else _EPISODES
        kind = cast(type[CellBenchmark], benchmark_for(environments[0]["scenario"]))
        self._validations = [
            CellValidation(kind, each, episodes) for each in settings.validation_environments
        ]
        self.rivals = rival_shares(self._validations)

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        recipe = self._recipe
        imitations = min(recipe.imitations_per_cell * len(self._cells), recipe.most_imitations)
        imitated = max(count / imitations, fraction / _IMITATION_SHARE) if self._is_new else np.inf
        group = self._optimizer.param_groups[0]
        if imitated < 1:
            group["lr"] = _IMITATION_RATE * (1 - imitated)
            cells = [self._draw_cell(rng)]
            cells += [self._cells[each] for each in rng.choice(len(self._cells), _CELLS_PER_IMITATION - 1)]
            yield imitate(self.network, self._optimizer, cells, rng)
            return
        group["lr"] = _LEARNING_RATE * (1 - fraction) * (1.0 if self._is_new else _FINE_TUNING)
        critic_alone = imitated < 1 + recipe.critic_alone
        for rollout in roll_out(self.network, self._draw_cell(rng), rng):
            ppo_update(self.network, self._optimizer, rollout, self._gamma, critic_alone, rng)
            yield rollout.rewards[..., 0].size

    def _draw_cell(self, rng: np.random.Generator) -> NRSettings:
        return self._cells[rng.choice(len(self._cells), p=self._probabilities)]

    def validate(self) -> dict[str, float]:
        policy = NRAgentPolicy({self._task: copy.deepcopy(self.network).cpu()})
        return {each.name: each.share(policy.for_cell(each.settings)) for each in self._validations}

    def state(self) -> Checkpoint:
        run = {"functions": self._functions}
        optimizer = optimizer_tensors(self._optimizer)
        return Checkpoint(self._task, self.network.size, self.network.state_dict(), run, optimizer)


def _settings_of(keywords: dict[str, Any]) -> NRSettings:
    return cast(NRSettings, problem_of(keywords["scenario"]).make_settings(**keywords))
