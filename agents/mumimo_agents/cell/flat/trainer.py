"""The `Trainer` of `MuMimoCell-v0`: which cell, which method, and how large a step."""

import copy
from collections.abc import Iterator

import numpy as np
import torch

from mumimo_agents.cell.flat.features import FlatNet
from mumimo_agents.cell.flat.playing import AgentPolicy, actor_of
from mumimo_agents.cell.flat.policy import OUTPUTS
from mumimo_agents.cell.flat.ppo import ppo_update
from mumimo_agents.cell.flat.reinforce import reinforce_update
from mumimo_agents.cell.flat.sounding import COEFFICIENTS
from mumimo_agents.cell.trainer import CellTrainer
from mumimo_agents.training.checkpoint import Checkpoint, net_of
from mumimo_agents.training.trainer import TrainerSettings
from mumimo_env.cell.api import CellSettings, make_settings

_OUTPUTS = {"reinforce": COEFFICIENTS, "ppo": OUTPUTS}
_GAMMAS = {"full-buffer": 0.97, "xr": 0.97, "files": 0.985}
_LEARNING_RATE = 1e-3
_RAMP_UPDATES = 5
_FINE_TUNING = 0.25  # of the learning rate, for a net that is good already


class FlatTrainer(CellTrainer[FlatNet]):
    gammas = _GAMMAS
    validation_episodes = 32

    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        super().__init__(settings, start, device)
        self._cells = [make_settings(**keywords) for keywords in self._keywords]

    def _make_net(self, start: Checkpoint | None) -> FlatNet:
        algo = self._settings.algo
        if start and start.size["outputs"] != _OUTPUTS[algo]:
            raise ValueError(
                f"init={self._settings.init!r} was not trained with algo={algo!r}; the two methods give a "
                "cell's net different outputs, so use the other"
            )
        return net_of(FlatNet, start) if start else FlatNet(_OUTPUTS[algo])

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        full_rate = _LEARNING_RATE * (1.0 if self._settings.init is None else _FINE_TUNING)
        self._set_learning_rate(full_rate * (1 - fraction) * min(1, (count + 1) / _RAMP_UPDATES))
        part = self._draw_part(rng)
        if self._settings.algo == "ppo":
            return ppo_update(self.net, self._optimizer, self._keywords[part], self._gamma, rng)
        return reinforce_update(self.net, self._optimizer, self._cells[part], self._gamma, rng)

    def _policy_for(self, cell: CellSettings) -> AgentPolicy:
        return AgentPolicy({self._settings.task: actor_of(copy.deepcopy(self.net).cpu())})
