"""How our nets are trained and played in each environment."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any, NamedTuple

import torch

from mumimo_agents.cell.flat import playing as flat
from mumimo_agents.cell.flat.mixtures import CELL_MIXTURES
from mumimo_agents.cell.flat.trainer import FlatTrainer
from mumimo_agents.cell.nr import playing as nr
from mumimo_agents.cell.nr.features import NRNet
from mumimo_agents.cell.nr.mixtures import NR_MIXTURES, UMA_MIXTURES
from mumimo_agents.cell.nr.trainer import NRTrainer
from mumimo_agents.period.mixtures import MIXTURES
from mumimo_agents.period.net import PeriodNet
from mumimo_agents.period.play import PeriodAgentPolicy
from mumimo_agents.period.trainer import PeriodTrainer
from mumimo_agents.training.checkpoint import Checkpoint, net_of
from mumimo_agents.training.inference import for_task
from mumimo_agents.training.trainer import Mixture, Trainer, TrainerSettings
from mumimo_env import checks
from mumimo_env.cell.api import TRAFFIC


class Learner(NamedTuple):
    """How one environment's nets are trained and played. It has one net for each of its tasks."""

    nets: Collection[str]
    """The names of the shipped nets."""
    task_keyword: str
    tasks: Mapping[str, str]
    """The name of the net for each value of `task_keyword`."""
    load: Callable[[Checkpoint], Any]
    """A function from a checkpoint to a net that is ready to play."""
    policy: Callable[..., Any]
    """Makes a policy from the nets by name, and optionally the settings that they will play under."""
    observed_key: str
    """A key of the observation that no environment with other nets further down the table has."""
    trainer: Callable[[TrainerSettings, Checkpoint | None, torch.device], Trainer]
    mixtures: Mapping[str, Mixture]
    algos: tuple[str, ...]
    """The methods of training. The first is the default."""
    is_cell: bool
    """Whether an episode is a run of slots, whose rewards are discounted and whose optimum is unknown."""
    rivals: str
    """The policies that a trained net is best scored beside."""
    validations: int = 20
    """How often a run is validated after its start."""
    find: Callable[[Mapping[str, object], str], Any] = for_task
    """A function that gives, of some nets or checkpoints by name, the one to use for a task."""


_NR = Learner(
    nets=tuple(nr.NR_TASKS.values()),
    task_keyword="traffic",
    tasks=nr.NR_TASKS,
    load=partial(net_of, NRNet),
    policy=nr.NRAgentPolicy,
    observed_key="harq",
    trainer=NRTrainer,
    mixtures=NR_MIXTURES,
    algos=("ppo",),
    is_cell=True,
    rivals="index",
    find=nr.for_task_or_stand_in,
)
LEARNERS = {
    "MuMimoNR-v0": _NR,
    "MuMimoNetwork-v0": _NR._replace(
        nets=tuple(nr.UMA_TASKS.values()), tasks=nr.UMA_TASKS, mixtures=UMA_MIXTURES, validations=4
    ),
    "MuMimoCell-v0": Learner(
        nets=flat.NETS,
        task_keyword="traffic",
        tasks={traffic: traffic for traffic in TRAFFIC},
        load=flat.load_actor,
        policy=flat.AgentPolicy,
        observed_key="estimates",
        trainer=FlatTrainer,
        mixtures=CELL_MIXTURES,
        algos=("reinforce", "ppo"),
        is_cell=True,
        rivals="index",
    ),
    "MuMimoSched-v0": Learner(
        nets=checks.TASKS,
        task_keyword="task",
        tasks={task: task for task in checks.TASKS},
        load=partial(net_of, PeriodNet),
        policy=PeriodAgentPolicy,
        observed_key="channels",
        trainer=PeriodTrainer,
        mixtures=MIXTURES,
        algos=("reinforce", "ppo"),
        is_cell=False,
        rivals="local-search",
    ),
}
"""Each environment's `Learner`, by the id of its environment."""


def env_id_of_net(name: str) -> str:
    """The environment in which a net of this name is trained."""
    for env_id, learner in LEARNERS.items():
        if name in learner.nets:
            return env_id
    raise ValueError(f"this release has no net {name!r}; upgrade mumimo-sched")


def check_environment(nets: Collection[str], env_id: str) -> None:
    """Raise unless one of these nets plays this environment."""
    played = dict.fromkeys(map(env_id_of_net, nets))
    if all(LEARNERS[each].policy is not LEARNERS[env_id].policy for each in played):
        trained = f"{' and '.join(nets)} in {' and '.join(played)}"
        raise ValueError(f"this agent was trained for {trained}, and cannot play {env_id}")
