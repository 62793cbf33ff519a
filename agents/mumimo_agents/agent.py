"""Trained networks, ready to schedule."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor

from mumimo_agents.cell.flat.features import FlatNetwork
from mumimo_agents.cell.flat.playing import NETWORKS, AgentPolicy, actor_of
from mumimo_agents.cell.nr.features import NRNetwork
from mumimo_agents.cell.nr.playing import NR_TASKS, NRAgentPolicy
from mumimo_agents.period.network import Network
from mumimo_agents.period.play import checked_batch, evaluate_observations, most_likely, play, sample
from mumimo_agents.training.checkpoint import BEST, Checkpoint, network_of, read_checkpoint
from mumimo_agents.training.inference import for_task, inference
from mumimo_baselines import Plan
from mumimo_baselines.period.registry import generator
from mumimo_baselines.policies import settings_of
from mumimo_env import Problem, checks
from mumimo_env.cell.api import CellSettings, NRSettings
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.observation import task_of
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
        names = (*checks.TASKS, *NETWORKS, *NR_TASKS.values())
        return [replace(read_checkpoint(_SHIPPED / f"{name}.safetensors"), task=name) for name in names]
    path = Path(source)
    if not path.exists():
        raise FileNotFoundError(
            f'no agent {str(source)!r}; give "default", a checkpoint file or a run\'s folder'
        )
    return [read_checkpoint(path / BEST if path.is_dir() else path)]


def _ready_to_play(checkpoint: Checkpoint) -> Any:
    if checkpoint.task in NETWORKS:
        return actor_of(network_of(FlatNetwork, checkpoint))
    return network_of(NRNetwork if checkpoint.task in NR_TASKS.values() else Network, checkpoint)


class Agent:
    """One network for each task, or for each kind of traffic in a cell. Get one from `load`."""

    def __init__(self, checkpoints: list[Checkpoint]) -> None:
        self._networks: dict[str, Any] = {each.task: _ready_to_play(each) for each in checkpoints}
        self.runs = {each.task: each.run for each in checkpoints if each.task in checks.TASKS}
        """For each task of `MuMimoSched-v0`, the settings and history of the run that trained it."""
        self.cell_runs = {each.task: each.run for each in checkpoints if each.task in NETWORKS}
        """The same for each kind of traffic in `MuMimoCell-v0`, and for the shipped "full-buffer-large"."""
        self.nr_runs = {each.task: each.run for each in checkpoints if each.task in NR_TASKS.values()}
        """The same for `MuMimoNR-v0`, whose networks are "nr-full-buffer", "nr-xr" and "nr-files"."""

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as an SB3 model gives. It is always legal.

        In a cell it is for `control="weights"`. In the flat one, `for_cell` plays either control.
        """
        if not isinstance(observation, Mapping):
            raise ValueError(
                "the observation must be the dictionary that the environment gives, not flattened"
            )
        if "harq" in observation:
            return NRAgentPolicy(self._networks).predict(observation, deterministic=deterministic)
        if "estimates" in observation:
            return AgentPolicy(self._networks).predict(observation, deterministic=deterministic)
        obs, single = checked_batch(observation)
        with inference():
            logits, _ = evaluate_observations(for_task(self._networks, task_of(obs)), obs)
        actions = logits.argmax(dim=1) if deterministic else torch.multinomial(logits.softmax(dim=1), 1)[:, 0]
        return (actions[0] if single else actions).numpy(), None

    def for_cell(self, env: object) -> AgentPolicy | NRAgentPolicy:
        """A policy for this cell, flat or 5G and single or batched, like those of `make_policy`."""
        settings = settings_of(env)
        if not isinstance(settings, CellSettings):
            raise ValueError(
                "for_cell needs a MuMimoCell-v0 or a MuMimoNR-v0; on MuMimoSched-v0, use the agent itself"
            )
        return (NRAgentPolicy if isinstance(settings, NRSettings) else AgentPolicy)(self._networks, settings)

    def schedule(self, problem: Problem, samples: int = 1, *, seed: int | None = None) -> Plan:
        """One pass with the most likely moves, or the best of that and `samples - 1` sampled passes.

        `seed` is for the sampling. The default is derived from the channels.
        """
        require_problem(problem)
        network, rng = for_task(self._networks, problem.task), generator(problem, seed)
        episodes = Episodes.playing(problem, checks.integer("samples", samples, 1))

        def first_most_likely(log_probabilities: Tensor, running: NDArray) -> Tensor:
            actions = sample(log_probabilities / _TEMPERATURE, rng)
            if running[0] == 0:
                actions[0] = log_probabilities[0].argmax()
            return actions

        with inference():
            values = play(network, episodes, most_likely if samples == 1 else first_most_likely)
        return Plan.of(problem, episodes.groups([int(values.argmax())])[0])
