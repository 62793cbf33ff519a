"""Trained nets, ready to schedule."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from torch import Tensor

from mumimo_agents.cell.playing import CellAgentPolicy
from mumimo_agents.environments import LEARNERS, check_environment, env_id_of_net
from mumimo_agents.period.play import most_likely, play, sample
from mumimo_agents.training.checkpoint import BEST, Checkpoint, read_checkpoint
from mumimo_agents.training.inference import for_task, inference
from mumimo_baselines import Plan
from mumimo_baselines.period.registry import generator
from mumimo_baselines.policies import settings_of
from mumimo_env import Problem, checks
from mumimo_env.period.episodes import Episodes
from mumimo_env.physics.problem import require_problem

_SHIPPED = Path(__file__).parent / "weights"
_TEMPERATURE = 2.5  # sampling flatter than the policy finds more distinct schedules


def load(source: str | os.PathLike = "default") -> "Agent":
    """A trained agent.

    Args:
        source: "default" for the shipped one, a checkpoint file, or a run's folder for its best checkpoint.

    Examples:
        >>> problem = mumimo_env.Problem([[1, 0], [0, 1], [1, 0.1]], snr_db=20)
        >>> load().schedule(problem).groups
        [[0, 1], [2]]
    """
    return Agent(read_agent(source))


def read_agent(source: str | os.PathLike) -> list[Checkpoint]:
    if source == "default":
        names = dict.fromkeys(name for learner in reversed(LEARNERS.values()) for name in learner.nets)
        return [replace(read_checkpoint(_SHIPPED / f"{name}.safetensors"), task=name) for name in names]
    path = Path(source)
    if not path.exists():
        raise FileNotFoundError(
            f'no agent {str(source)!r}; give "default", a checkpoint file or a run\'s folder'
        )
    return [read_checkpoint(path / BEST if path.is_dir() else path)]


class Agent:
    """One net for each task, or for each kind of traffic in a cell. Get one from `load`."""

    def __init__(self, checkpoints: list[Checkpoint]) -> None:
        self._nets: dict[str, Any] = {}
        runs: dict[str, dict[str, Any]] = {env_id: {} for env_id in LEARNERS}
        for each in checkpoints:
            env_id = env_id_of_net(each.task)
            self._nets[each.task] = LEARNERS[env_id].load(each)
            runs[env_id][each.task] = each.run
        self.runs = runs["MuMimoSched-v0"]
        """For each task of `MuMimoSched-v0`, the settings and history of the run that trained it."""
        self.cell_runs = runs["MuMimoCell-v0"]
        """The runs' settings and history for `MuMimoCell-v0`, by traffic, and for "full-buffer-large"."""
        self.nr_runs = runs["MuMimoNR-v0"]
        """The runs' settings and history for `MuMimoNR-v0`: "nr-full-buffer", "nr-xr" and "nr-files"."""
        self.network_runs = runs["MuMimoNetwork-v0"]
        """The same for `MuMimoNetwork-v0`: "uma-full-buffer", "uma-xr" and "uma-files"."""

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
        action_masks: object = None,
    ) -> tuple[NDArray, None]:
        """Return (action, None) for one observation or a batch, as SB3 does. The action is always legal.

        In a cell it is for `control="weights"`. In the flat one, `for_cell` plays either control. The
        shipped agent refuses a 5G observation that looks like a network's, so play those with `for_cell`.
        """
        if not isinstance(observation, Mapping):
            raise ValueError(
                "the observation must be the dictionary that the environment gives, not flattened"
            )
        learners = list(LEARNERS.values())
        learner = next((each for each in learners if each.observed_key in observation), learners[-1])
        return learner.policy(self._nets).predict(observation, deterministic=deterministic)

    def for_cell(self, env: object) -> CellAgentPolicy:
        """A policy for this cell or network, single or batched, like those of `make_policy`."""
        settings = settings_of(env)
        learner = LEARNERS[settings.env_id]
        if not learner.is_cell:
            raise ValueError(f"for_cell needs a cell; on {settings.env_id}, use the agent itself")
        check_environment(self._nets, settings.env_id)
        return learner.policy(self._nets, settings)

    def schedule(self, problem: Problem, samples: int = 1, *, seed: int | None = None) -> Plan:
        """One pass with the most likely moves, or the best of that and `samples - 1` sampled passes.

        `seed` is for the sampling. The default is derived from the channels.
        """
        require_problem(problem)
        net, rng = for_task(self._nets, problem.task), generator(problem, seed)
        episodes = Episodes.playing(problem, checks.integer("samples", samples, 1))

        def first_most_likely(log_probabilities: Tensor, running: NDArray) -> Tensor:
            actions = sample(log_probabilities / _TEMPERATURE, rng)
            if running[0] == 0:
                actions[0] = log_probabilities[0].argmax()
            return actions

        with inference():
            values = play(net, episodes, most_likely if samples == 1 else first_most_likely)
        return Plan.of(problem, episodes.groups([int(values.argmax())])[0])
