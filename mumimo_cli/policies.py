"""From names on the command line to policies. This is where the trained agents join the baselines."""

import os
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mumimo_baselines import Plan
from mumimo_env import Problem

AGENTS = ("agent", "agent-best32")
_BEST_OF_32 = "-best32"


def agents_installed() -> bool:
    try:
        return all(find_spec(name) for name in ("torch", "sb3_contrib", "safetensors"))
    except ImportError:
        return False


def names(text: str) -> list[str]:
    listed = [name.strip() for name in text.split(",") if name.strip()]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(
            f"policies must list one or more names, each once, separated by commas; got {text!r}"
        )
    return listed


def resolve(name: str, built_in: list[str]) -> Any:
    """An agent for its names and paths; any other name stays as it is, for the baselines to read."""
    if name.partition("+")[0] in built_in or name.lower().endswith(".zip"):
        return name
    source = name if name not in AGENTS and Path(name).exists() else name.removesuffix(_BEST_OF_32)
    if name in AGENTS or Path(source).exists() or source.endswith(".safetensors"):
        import mumimo_agents

        agent = mumimo_agents.load("default" if name in AGENTS else Path(source))
        return agent if source == name else _BestOf32(agent)
    if ":" not in name:
        raise ValueError(
            f"unknown policy {name!r}; choose from {', '.join([*built_in, *AGENTS])}, or give "
            "module:callable, or a checkpoint, run folder or .zip model that exists. The built-in names "
            "depend on whether --scenario is one of the cell's"
        )
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return name


@dataclass(frozen=True)
class _BestOf32:
    agent: Any

    def schedule(self, problem: Problem, seed: int) -> Plan:
        return self.agent.schedule(problem, samples=32, seed=seed)
