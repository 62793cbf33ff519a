"""Trained networks, ready to schedule."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import torch
from numpy.typing import NDArray
from torch import Tensor

from mumimo_agents.period.network import Network
from mumimo_agents.period.play import checked_batch, evaluate_observations, most_likely, play, sample
from mumimo_agents.training.checkpoint import BEST, Checkpoint, network_of, read_checkpoint
from mumimo_baselines import Plan
from mumimo_baselines.period.registry import generator
from mumimo_env import Problem, checks
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.observation import task_of
from mumimo_env.physics.problem import require_problem

_SHIPPED = Path(__file__).parent / "weights"
_TEMPERATURE = 2.5  # sampling flatter than the policy finds more distinct schedules

Part = TypeVar("Part")


def load(source: str | os.PathLike = "default") -> "Agent":
    """The shipped agent, a checkpoint file, or the best checkpoint in a run's folder."""
    return Agent(read_agent(source))


def read_agent(source: str | os.PathLike) -> list[Checkpoint]:
    if source == "default":
        return [read_checkpoint(_SHIPPED / f"{task}.safetensors") for task in checks.TASKS]
    path = Path(source)
    if not path.exists():
        raise FileNotFoundError(
            f'no agent {str(source)!r}; give "default", a checkpoint file or a run\'s folder'
        )
    return [read_checkpoint(path / BEST if path.is_dir() else path)]


def for_task(by_task: Mapping[str, Part], task: str) -> Part:
    if task not in by_task:
        raise ValueError(f"this agent was trained for {' and '.join(by_task)}, and cannot do {task}")
    return by_task[task]


class Agent:
    """One network per task, for problems of any size. Get one from `load`."""

    def __init__(self, checkpoints: list[Checkpoint]) -> None:
        self._networks = {checkpoint.task: network_of(Network, checkpoint) for checkpoint in checkpoints}
        self.runs = {checkpoint.task: checkpoint.run for checkpoint in checkpoints}
        """For each task that it can do, the settings and history of the run that trained it."""

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as an SB3 model gives. It is always legal."""
        obs, single = checked_batch(observation)
        with _inference():
            logits, _ = evaluate_observations(for_task(self._networks, task_of(obs)), obs)
        actions = logits.argmax(dim=1) if deterministic else torch.multinomial(logits.softmax(dim=1), 1)[:, 0]
        return (actions[0] if single else actions).numpy(), None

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

        with _inference():
            values = play(network, episodes, most_likely if samples == 1 else first_most_likely)
        return Plan.of(problem, episodes.groups([int(values.argmax())])[0])


@contextmanager
def _inference() -> Iterator[None]:
    """No gradients, and one thread: it is faster at this size, and rounds alike in every worker."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode():
            yield
    finally:
        torch.set_num_threads(threads)
