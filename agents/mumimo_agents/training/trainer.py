"""The seam between an environment and its training: one `Trainer` serves the training loop."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch.optim import Optimizer

from mumimo_agents.training.checkpoint import Checkpoint, SizedNet, optimizer_tensors, restore_optimizer

Net = TypeVar("Net", bound=SizedNet)


class Mixture(NamedTuple):
    task: str
    validated_on: tuple[str, ...]
    parts: tuple[tuple[float, dict[str, Any]], ...]
    """Each environment's weight, and its keywords."""


class TrainerSettings(NamedTuple):
    """What a trainer is told of its run. `TrainingSettings` describes most fields."""

    task: str
    """The name of the net."""
    algo: str
    seed: int
    gamma: float | None
    init: str | None
    warm_start: bool
    is_mixture: bool
    environments: list[tuple[float, dict[str, Any]]]
    """The weight and keywords of each environment to train on."""
    validation_environments: list[dict[str, Any]]


class Trainer(ABC, Generic[Net]):
    """What the trainers of all environments share. Each adds its net, its losses and its validation."""

    reference: str
    """The built-in policy that validation is measured against."""
    rivals: Mapping[str, float] = {}
    """The validation shares of built-in policies, for the learning curve."""

    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        """Make the net and its optimizer, from the checkpoint if there is one."""
        self._settings = settings
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            self.net = self._make_net(start).to(device)
        self._optimizer = self._make_optimizer()
        restore_optimizer(self._optimizer, start.optimizer if start else {})
        weights, self._keywords = zip(*settings.environments, strict=True)
        self._weights = np.array(weights, float)

    @abstractmethod
    def _make_net(self, start: Checkpoint | None) -> Net: ...

    def _make_optimizer(self) -> Optimizer:
        return torch.optim.Adam(self.net.parameters(), betas=(0.9, 0.99), foreach=True)

    @abstractmethod
    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        """Learn from one batch, after `count` others and `fraction` of the budget.

        It yields its steps, and does so a piece at a time if it is long. The run may end after any piece.
        All chance must come from `rng`, so that a resumed run repeats an unbroken one.
        """

    @abstractmethod
    def validate(self) -> dict[str, float]:
        """The share of the reference on each set of validation instances. Higher is better."""

    def state(self) -> Checkpoint:
        """The net and its optimizer. The loop adds the run's settings and progress."""
        optimizer = optimizer_tensors(self._optimizer)
        return Checkpoint(self._settings.task, self.net.size, self.net.state_dict(), optimizer=optimizer)

    def _draw_part(self, rng: np.random.Generator, allowed: NDArray[np.bool_] | bool = True) -> int:
        """The number of one of the mixture's environments, drawn by their weights."""
        weights = self._weights * allowed
        return int(rng.choice(len(weights), p=weights / weights.sum()))

    def _set_learning_rate(self, rate: float) -> None:
        self._optimizer.param_groups[0]["lr"] = rate
