"""The `Trainer` of `MuMimoNR-v0`. A new network imitates `index`, fits its critic, and goes on by PPO."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from mumimo_agents.cell.nr.features import NRNetwork
from mumimo_agents.cell.nr.imitation import imitate
from mumimo_agents.cell.nr.playing import NRAgentPolicy
from mumimo_agents.cell.nr.ppo import ppo_update
from mumimo_agents.cell.nr.rollout import roll_out
from mumimo_agents.cell.validation import CellValidation
from mumimo_agents.training.checkpoint import Checkpoint, network_of, optimizer_tensors, restore_optimizer
from mumimo_agents.training.soap import Soap
from mumimo_agents.training.trainer import TrainerSettings
from mumimo_baselines.cell.nr.benchmark import NRBenchmark
from mumimo_baselines.reports.files import plain
from mumimo_env.cell.api import make_nr_settings

_GAMMAS = {"nr-full-buffer": 0.99, "nr-xr": 0.98, "nr-files": 0.99}
_LEARNING_RATE, _IMITATION_RATE = 1.3e-3, 4e-3
_FINE_TUNING = 0.5  # of the learning rate, for a network that is good already
# Imitation takes this many updates for each cell, up to a limit, or this share of a short budget.
_IMITATIONS_PER_CELL = 12
_MOST_IMITATIONS = 50
_IMITATION_SHARE = 0.5
_CRITIC_ALONE = 0.3  # for this share of the time that imitation took
_CELLS_PER_IMITATION = 3
_EPISODES, _EPISODES_OF_MIXTURES = 96, 192  # to validate on, were the cell as small as the flat one


class NRTrainer:
    """The 5G cell's `Trainer`. With no checkpoint to start from, the network is new."""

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
        weights, self._cells = zip(*settings.environments, strict=True)
        cell = make_nr_settings(**self._cells[0])
        self._functions = plain([cell.predictor, cell.precoder])
        self._probabilities = np.array(weights) / sum(weights)
        episodes = _EPISODES_OF_MIXTURES if settings.is_mixture else _EPISODES
        self._validations = [
            CellValidation(NRBenchmark, each, episodes) for each in settings.validation_environments
        ]
        self.rivals = {"index": 1.0, "pf": float(np.mean([each.pf_share for each in self._validations]))}

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        imitations = min(_IMITATIONS_PER_CELL * len(self._cells), _MOST_IMITATIONS)
        imitated = max(count / imitations, fraction / _IMITATION_SHARE) if self._is_new else np.inf
        group = self._optimizer.param_groups[0]
        if imitated < 1:
            group["lr"] = _IMITATION_RATE * (1 - imitated)
            cells = [self._draw_cell(rng), *rng.choice(self._cells, _CELLS_PER_IMITATION - 1)]
            yield imitate(self.network, self._optimizer, cells, rng)
            return
        group["lr"] = _LEARNING_RATE * (1 - fraction) * (1.0 if self._is_new else _FINE_TUNING)
        for rollout in roll_out(self.network, self._draw_cell(rng), rng):
            ppo_update(self.network, self._optimizer, rollout, self._gamma, imitated < 1 + _CRITIC_ALONE, rng)
            yield rollout.rewards[..., 0].size

    def _draw_cell(self, rng: np.random.Generator) -> dict[str, Any]:
        return self._cells[rng.choice(len(self._cells), p=self._probabilities)]

    def validate(self) -> dict[str, float]:
        policy = NRAgentPolicy({self._task: copy.deepcopy(self.network).cpu()})
        return {each.name: each.share(policy.for_cell(each.settings)) for each in self._validations}

    def state(self) -> Checkpoint:
        run = {"functions": self._functions}
        optimizer = optimizer_tensors(self._optimizer)
        return Checkpoint(self._task, self.network.size, self.network.state_dict(), run, optimizer)
