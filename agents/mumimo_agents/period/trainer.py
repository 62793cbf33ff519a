"""The `Trainer` of `MuMimoSched-v0`: which environment, which method, and how large a step."""

from collections.abc import Iterator

import numpy as np
import torch

from mumimo_agents.period.imitation import imitation_loss
from mumimo_agents.period.net import PeriodNet
from mumimo_agents.period.ppo import PPO
from mumimo_agents.period.reinforce import reinforce_loss
from mumimo_agents.period.validation import PeriodValidation
from mumimo_agents.training.checkpoint import Checkpoint, net_of
from mumimo_agents.training.trainer import Trainer, TrainerSettings
from mumimo_baselines.period.search.exact import solvable
from mumimo_env.period.settings import Settings, make_settings

_WARM_START = 0.4  # of the budget
_LEARNING_RATES = {"imitation": 2e-3, "reinforce": 1.5e-3, "ppo": 2e-3}
_FINE_TUNING = 0.07  # of the learning rate, for a net that is good already; larger steps undo that
_RAMP_UPDATES = 10
_QUICK_TO_SOLVE = {"grouping": 14, "selection": 20}  # users


class PeriodTrainer(Trainer[PeriodNet]):
    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        super().__init__(settings, start, device)
        self._environments = [make_settings(**keywords) for keywords in self._keywords]
        self._warm_start = _WARM_START if settings.warm_start else 0.0
        self._fine_tuning = settings.warm_start or settings.init is not None
        self._teachable = _teachable(self._environments) if settings.warm_start else True
        self._ppo: dict[int, PPO] = {}
        self._validations = [PeriodValidation(keywords) for keywords in settings.validation_environments]
        self.reference = self._validations[0].reference

    def _make_net(self, start: Checkpoint | None) -> PeriodNet:
        return net_of(PeriodNet, start) if start else PeriodNet()

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        method, decay = self._settings.algo, 1 - fraction
        if fraction < self._warm_start:
            method = "imitation"
            decay = 1 - 0.85 * fraction / self._warm_start
        elif self._fine_tuning:
            decay *= _FINE_TUNING / (1 - self._warm_start)
        learning_rate = _LEARNING_RATES[method] * decay * min(1, (count + 1) / _RAMP_UPDATES)
        index = self._draw_part(rng, self._teachable if method == "imitation" else True)
        environment = self._environments[index]
        if method == "ppo":
            if index not in self._ppo:
                self._ppo[index] = PPO(self.net, self._optimizer, environment, self._keywords[index])
            yield self._ppo[index].update(learning_rate, rng)
            return
        loss, steps = (imitation_loss if method == "imitation" else reinforce_loss)(
            self.net, environment, rng
        )
        self._optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.net.parameters(), 1.0)
        self._set_learning_rate(learning_rate)
        self._optimizer.step()
        yield steps

    def validate(self) -> dict[str, float]:
        return {validation.name: validation.share(self.net) for validation in self._validations}


def _teachable(environments: list[Settings]) -> np.ndarray:
    """A mask of the environments to imitate in: those that are quick to solve, or else any solvable one."""
    quick = np.array([each.num_users <= _QUICK_TO_SOLVE[each.task] for each in environments])
    possible = quick if quick.any() else np.array([solvable(each) for each in environments])
    if not possible.any():
        raise ValueError(
            "warm_start imitates the exact solver, and this problem is too large for it; leave it out"
        )
    return possible
