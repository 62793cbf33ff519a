"""What the trainers of the flat cell, the 5G cell and the network share."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, cast

import torch

from mumimo_agents.cell.validation import CellValidation, rival_shares
from mumimo_agents.training.checkpoint import Checkpoint
from mumimo_agents.training.trainer import Net, Trainer, TrainerSettings
from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.cell.play import Act
from mumimo_baselines.environments import benchmark_for
from mumimo_env.cell.api import CellSettings


class CellTrainer(Trainer[Net]):
    reference = "index"
    gammas: ClassVar[Mapping[str, float]]
    """The default discount for each task."""
    validation_episodes: ClassVar[int]
    """Their number in a cell of the flat one's size. A mixture's long run can afford twice as many."""

    def __init__(self, settings: TrainerSettings, start: Checkpoint | None, device: torch.device) -> None:
        super().__init__(settings, start, device)
        self._gamma = self.gammas[settings.task] if settings.gamma is None else settings.gamma
        kind = cast(type[CellBenchmark], benchmark_for(settings.validation_environments[0]["scenario"]))
        episodes = self.validation_episodes * (2 if settings.is_mixture else 1)
        self._validations = [
            CellValidation(kind, keywords, episodes) for keywords in settings.validation_environments
        ]
        self.rivals = rival_shares(self._validations)

    @abstractmethod
    def _policy_for(self, cell: CellSettings) -> Act:
        """A copy of the net as it stands, as a policy for this cell."""

    def validate(self) -> dict[str, float]:
        return {cell.name: cell.share(self._policy_for(cell.settings)) for cell in self._validations}
