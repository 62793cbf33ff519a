"""The `Trainer` of `MuMimoSched-v0`: which environment, which method, and how large a step."""

from collections.abc import Iterator

import numpy as np
import torch

from mumimo_agents.period.imitation import imitation_loss
from mumimo_agents.period.network import Network
from mumimo_agents.period.ppo import PPO
from mumimo_agents.period.reinforce import reinforce_loss
from mumimo_agents.period.validation import PeriodValidation
from mumimo_agents.training.checkpoint import Checkpoint, network_of, optimizer_tensors, restore_optimizer
from mumimo_agents.training.trainer import TrainerSettings
from mumimo_baselines.period.search.exact import solvable
from mumimo_env.period.settings import Settings, make_settings

_WARM_START = 0.4  # of the budget
_LEARNING_RATES = {"imitation": 2e-3, "reinforce": 1.5e-3, "ppo": 2e-3}
_FINE_TUNING = 0.07  # of the learning rate, for a network that is good already; larger steps undo that
_RAMP_UPDATES = 10
_QUICK_TO_SOLVE = {"grouping": 14, "selection": 20}  # users


class PeriodTrainer:
    """A `Trainer`. With no checkpoint to start from, the network is new."""

    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            self.network = (network_of(Network, start) if start else Network()).to(device)
        self._task, self._algo = settings.task, settings.algo
        self._optimizer = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))
        restore_optimizer(self._optimizer, start.optimizer if start else {})
        weights, self._keywords = zip(*settings.environments, strict=True)
        self._environments = [make_settings(**keywords) for keywords in self._keywords]
        self._weights = np.array(weights, float)
        self._warm_start = _WARM_START if settings.warm_start else 0.0
        self._fine_tuning = settings.warm_start or settings.init is not None
        self._teachable = _teachable(self._environments) if settings.warm_start else None
        self._ppo: dict[int, PPO] = {}
        self._validations = [PeriodValidation(keywords) for keywords in settings.validation_environments]
        self.reference = self._validations[0].reference
        self.rivals: dict[str, float] = {}

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        method, weights, decay = self._algo, self._weights, 1 - fraction
        if fraction < self._warm_start:
            method, weights = "imitation", weights * self._teachable
            decay = 1 - 0.85 * fraction / self._warm_start
        elif self._fine_tuning:
            decay *= _FINE_TUNING / (1 - self._warm_start)
        learning_rate = _LEARNING_RATES[method] * decay * min(1, (count + 1) / _RAMP_UPDATES)
        index = int(rng.choice(len(weights), p=weights / weights.sum()))
        environment = self._environments[index]
        if method == "ppo":
            if index not in self._ppo:
                self._ppo[index] = PPO(self.network, self._optimizer, environment, self._keywords[index])
            yield self._ppo[index].update(learning_rate, rng)
            return
        loss, steps = (imitation_loss if method == "imitation" else reinforce_loss)(
            self.network, environment, rng
        )
        self._optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
        self._optimizer.param_groups[0]["lr"] = learning_rate
        self._optimizer.step()
        yield steps

    def validate(self) -> dict[str, float]:
        return {each.name: each.share(self.network) for each in self._validations}

    def state(self) -> Checkpoint:
        size = {"width": self.network.width, "depth": self.network.depth}
        return Checkpoint(
            self._task, size, self.network.state_dict(), optimizer=optimizer_tensors(self._optimizer)
        )


def _teachable(environments: list[Settings]) -> np.ndarray:
    """A mask of the environments to imitate in: those that are quick to solve, or else any solvable one."""
    quick = np.array([each.num_users <= _QUICK_TO_SOLVE[each.task] for each in environments])
    possible = quick if quick.any() else np.array([solvable(each) for each in environments])
    if not possible.any():
        raise ValueError(
            "warm_start imitates the exact solver, and this problem is too large for it; leave it out"
        )
    return possible
