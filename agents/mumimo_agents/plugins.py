"""The policies that this package offers to `evaluate`, through the entry points in pyproject.toml."""

import os
from dataclasses import dataclass

from mumimo_agents.agent import Agent, load
from mumimo_baselines import Plan
from mumimo_env import Problem


@dataclass(frozen=True)
class _BestOf32:
    agent: Agent

    def schedule(self, problem: Problem, seed: int) -> Plan:
        return self.agent.schedule(problem, samples=32, seed=seed)


def best_of_32(source: str | os.PathLike = "default") -> _BestOf32:
    return _BestOf32(load(source))
