"""The `Trainer` of `MuMimoCell-v0`: which cell, which method, and how large a step."""

import copy
from collections.abc import Iterator

import numpy as np
import torch

from mumimo_agents.cell.flat.features import FlatNetwork
from mumimo_agents.cell.flat.playing import AgentPolicy, actor_of
from mumimo_agents.cell.flat.policy import OUTPUTS
from mumimo_agents.cell.flat.ppo import ppo_update
from mumimo_agents.cell.flat.reinforce import reinforce_update
from mumimo_agents.cell.flat.sounding import COEFFICIENTS
from mumimo_agents.cell.validation import CellValidation, rival_shares
from mumimo_agents.training.checkpoint import Checkpoint, network_of, optimizer_tensors, restore_optimizer
from mumimo_agents.training.trainer import TrainerSettings
from mumimo_baselines.cell.flat.benchmark import FlatBenchmark
from mumimo_env.cell.api import make_settings

_OUTPUTS = {"reinforce": COEFFICIENTS, "ppo": OUTPUTS}
_GAMMAS = {"full-buffer": 0.97, "xr": 0.97, "files": 0.985}
_LEARNING_RATE = 1e-3
_RAMP_UPDATES = 5
_FINE_TUNING = 0.25  # of the learning rate, for a network that is good already
_EPISODES, _EPISODES_OF_MIXTURES = 32, 64  # to validate on; a mixture's long run can afford more


class FlatTrainer:
    """The flat cell's `Trainer`. With no checkpoint to start from, the network is new."""

    reference = "index"

    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            network = network_of(FlatNetwork, start) if start else FlatNetwork(_OUTPUTS[settings.algo])
        self.network = network.to(device)
        if self.network.size["outputs"] != _OUTPUTS[settings.algo]:
            raise ValueError(
                f"init={settings.init!r} was not trained with algo={settings.algo!r}; the two methods give a "
                "cell's network different outputs, so use the other"
            )
        self._task, self._algo = settings.task, settings.algo
        self._gamma = _GAMMAS[self._task] if settings.gamma is None else settings.gamma
        self._learning_rate = _LEARNING_RATE * (1.0 if settings.init is None else _FINE_TUNING)
        self._optimizer = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99), foreach=True)
        restore_optimizer(self._optimizer, start.optimizer if start else {})
        weights, self._keywords = zip(*settings.environments, strict=True)
        self._environments = [make_settings(**keywords) for keywords in self._keywords]
        self._probabilities = np.array(weights) / sum(weights)
        episodes = _EPISODES_OF_MIXTURES if settings.is_mixture else _EPISODES
        self._validations = [
            CellValidation(FlatBenchmark, each, episodes) for each in settings.validation_environments
        ]
        self.rivals = rival_shares(self._validations)

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        ramp = min(1, (count + 1) / _RAMP_UPDATES)
        self._optimizer.param_groups[0]["lr"] = self._learning_rate * (1 - fraction) * ramp
        index = int(rng.choice(len(self._probabilities), p=self._probabilities))
        if self._algo == "ppo":
            return ppo_update(self.network, self._optimizer, self._keywords[index], self._gamma, rng)
        return reinforce_update(self.network, self._optimizer, self._environments[index], self._gamma, rng)

    def validate(self) -> dict[str, float]:
        networks = {self._task: actor_of(copy.deepcopy(self.network).cpu())}
        return {each.name: each.share(AgentPolicy(networks)) for each in self._validations}

    def state(self) -> Checkpoint:
        optimizer = optimizer_tensors(self._optimizer)
        return Checkpoint(self._task, self.network.size, self.network.state_dict(), optimizer=optimizer)
