"""Score a textbook rule with one part of the agent's action swapped in: its weights, SRS or margins."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import typer
from numpy.typing import NDArray

import mumimo_agents
from mumimo_baselines import evaluate, make_policy

PARTS = ("weights", "SRS", "margins")
"""Those of an action, in order."""
RULES = {"uma-fair": "pf-tuned", "uma-xr": "m-lwdf-tuned", "uma-files": "max-rate-tuned", "nr-fair": "pf"}
"""In a network, these are the strongest rules whose actions have those parts."""


@dataclass
class Swapped:
    """A rule with this part of the agent's action."""

    rule: str
    part: str

    def for_cell(self, env: Any) -> Callable[[Any], NDArray]:
        rule, place = make_policy(self.rule, env), PARTS.index(self.part)
        agent = mumimo_agents.load().for_cell(env)

        def act(obs: Any) -> NDArray:
            parts = np.split(rule(obs), len(PARTS), axis=-1)
            parts[place] = np.split(agent(obs), len(PARTS), axis=-1)[place]
            return np.concatenate(parts, axis=-1)

        return act


def main(out: Path, scenario: str = "nr-fair", episodes: int = 200) -> None:
    """OUT is the .json file to write."""
    rows = {f"{part} of agent": Swapped(RULES[scenario], part) for part in PARTS}
    evaluate(rows, scenario, episodes=episodes, baseline=next(iter(rows))).save(out)


if __name__ == "__main__":
    typer.run(main)
