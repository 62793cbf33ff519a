"""The seam between a problem and its training: one `Trainer` serves the training loop."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np

from mumimo_agents.training.checkpoint import Checkpoint


class Mixture(NamedTuple):
    task: str
    validated_on: tuple[str, ...]
    parts: tuple[tuple[float, dict[str, Any]], ...]
    """Each environment's weight, and its keywords."""


class TrainerSettings(NamedTuple):
    """What a trainer is told of its run. `TrainingSettings` describes most fields."""

    task: str
    """The name of the network."""
    algo: str
    seed: int
    gamma: float | None
    init: str | None
    warm_start: bool
    is_mixture: bool
    environments: list[tuple[float, dict[str, Any]]]
    """The weight and keywords of each environment to train on."""
    validation_environments: list[dict[str, Any]]


class Trainer(Protocol):
    reference: str
    """The built-in policy that validation is measured against."""
    rivals: dict[str, float]
    """The validation shares of built-in policies, for the learning curve."""

    def update(self, fraction: float, count: int, rng: np.random.Generator) -> Iterator[int]:
        """Learn from one batch, after `count` others and `fraction` of the budget.

        It yields its steps, and does so a piece at a time if it is long. The run may end after any piece.
        All chance must come from `rng`, so that a resumed run repeats an unbroken one.
        """

    def validate(self) -> dict[str, float]:
        """The share of the reference on each set of validation instances. Higher is better."""

    def state(self) -> Checkpoint:
        """The network and its optimizer. The loop adds the run's settings and progress."""
