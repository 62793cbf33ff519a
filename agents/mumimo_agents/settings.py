"""What defines a training run."""

from dataclasses import dataclass, field
from typing import Any

import torch

from mumimo_agents.environments import LEARNERS, Learner
from mumimo_agents.training.trainer import Mixture, TrainerSettings
from mumimo_baselines.reports.files import plain
from mumimo_env import checks
from mumimo_env.environments import ENVIRONMENTS, env_ids
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


@dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    """What `train` trains on, by which method, and for how long."""

    scenario: str = DEFAULT_SCENARIO
    """A scenario of any environment, or a mixture such as "grouping-mix" or "xr-mix"."""
    algo: str | None = None
    """The method: "reinforce", which is the default, or "ppo". 5G cells and networks have only "ppo"."""
    warm_start: bool = False
    """Whether to spend the first part of the budget imitating the exact solver."""
    init: str | None = None
    """Weights to fine-tune: "default", a checkpoint or a run's folder."""
    minutes: float | None = None
    steps: int | None = None
    """The budget is given in either steps or minutes, and is 5 minutes if neither is given."""
    seed: int = 0
    device: str = "cpu"
    env: dict[str, Any] = field(default_factory=dict)
    """Keywords of `gymnasium.make` to lay over the scenario."""
    gamma: float | None = None
    """A cell's discount per slot, from 0 to 1. The default is from 0.9 to 0.99, by radio and traffic."""

    def __post_init__(self) -> None:
        learner = self._learner
        if self.algo is None:
            object.__setattr__(self, "algo", learner.algos[0])
        checks.choice("algo", self.algo, ("reinforce", "ppo"))
        if self.algo not in learner.algos:
            label = ENVIRONMENTS[env_id_of(self)].label
            raise ValueError(f'the net of {label} learns by algo="{learner.algos[0]}", not {self.algo!r}')
        checks.flag("warm_start", self.warm_start)
        checks.integer("seed", self.seed, 0)
        if self.gamma is not None:
            checks.number("gamma", self.gamma, 0, 1)
            if not self.is_cell:
                raise ValueError(f"gamma is for the cell; {self.scenario} is never discounted")
        if self.warm_start and self.is_cell:
            raise ValueError('warm_start imitates an exact solver, and the cell has none; try init="default"')
        if self.warm_start and self.init is not None:
            raise ValueError(f"warm_start and init={self.init!r} are both ways to start; give only one")
        if self.minutes is not None and self.steps is not None:
            raise ValueError(f"minutes={self.minutes} and steps={self.steps} are both budgets; give only one")
        if self.minutes is not None:
            checks.number("minutes", self.minutes, 0.001)
        if self.steps is not None:
            checks.integer("steps", self.steps, 1)
        if self.env and self._mixture:
            raise ValueError(
                f"the mixture {self.scenario} sets its own environments; leave out {', '.join(self.env)}"
            )
        if self.env.get("interface") not in (None, "full"):
            raise ValueError(
                f"our nets read the full observation, not interface={self.env['interface']!r}; "
                "docs/train.md shows how to train a stock learner on the compact one"
            )
        if fixed := {"scenario", "split", "lookahead", "control", "margin_db"} & set(self.env):
            raise ValueError(f"training sets {', '.join(sorted(fixed))} itself; leave it out of env")

    def as_json(self) -> dict[str, Any]:
        """The settings as a checkpoint records them. Channels not in a file leave only their type's name."""
        return plain(vars(self))

    def checked_device(self) -> torch.device:
        try:
            torch.zeros(1, device=self.device).cpu()
        except (RuntimeError, AssertionError, ImportError) as error:
            cause = str(error).splitlines()[0]
            raise ValueError(
                f"device {self.device!r} cannot be used ({cause}); try cpu, cuda or mps"
            ) from None
        return torch.device(self.device)

    @property
    def name(self) -> str:
        """A name for what the run trains on, for titles and folders."""
        if "channels" not in self.env:
            return self.scenario
        return f"{self.scenario}-channels" if self.is_cell else "channels"

    @property
    def is_cell(self) -> bool:
        return self._learner.is_cell

    @property
    def _learner(self) -> Learner:
        return LEARNERS[env_id_of(self)]

    @property
    def _mixture(self) -> Mixture | None:
        return self._learner.mixtures.get(self.scenario)

    def task(self) -> str:
        """The net's name: the task of one period, or a cell's traffic, after "nr-" or "uma-" in 5G."""
        if self._mixture:
            return self._mixture.task
        keyword, tasks = self._learner.task_keyword, self._learner.tasks
        usual = getattr(ENVIRONMENTS[env_id_of(self)].scenarios[self.scenario], keyword)
        return tasks[checks.choice(keyword, self.env.get(keyword) or usual, tasks)]

    def environments(self) -> list[tuple[float, dict[str, Any]]]:
        """The weight and keywords of each environment to train on."""
        if mixture := self._mixture:
            task = {} if self.is_cell else {"task": mixture.task}
            return [(weight, task | keywords) for weight, keywords in mixture.parts]
        return [(1.0, self._keywords("train"))]

    def validation_environments(self) -> list[dict[str, Any]]:
        if self._mixture:
            return [{"scenario": scenario} for scenario in self._mixture.validated_on]
        return [self._keywords("validation")]

    def _keywords(self, split: str) -> dict[str, Any]:
        channels = self.env.get("channels")
        has_drops = channels is not None and not callable(channels)
        return {"scenario": self.scenario, **self.env, **({"split": split} if has_drops else {})}


def env_id_of(settings: TrainingSettings) -> str:
    """The id of the environment that a scenario or a mixture belongs to."""
    known = env_ids() | {name: env_id for env_id, learner in LEARNERS.items() for name in learner.mixtures}
    return known[checks.choice("scenario", settings.scenario, known)]


def for_trainer(settings: TrainingSettings) -> TrainerSettings:
    return TrainerSettings(
        task=settings.task(),
        algo=str(settings.algo),
        seed=settings.seed,
        gamma=settings.gamma,
        init=settings.init,
        warm_start=settings.warm_start,
        is_mixture=settings._mixture is not None,
        environments=settings.environments(),
        validation_environments=settings.validation_environments(),
    )
