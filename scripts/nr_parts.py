"""Score `pf` on nr-fair with one part of a better scheduler swapped in: its weights, SRS or margins."""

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
DONORS = ("pf-tuned", "index", "agent")


@dataclass
class Swapped:
    """`pf` with this part of the donor's action."""

    donor: str
    part: str

    def for_cell(self, env: Any) -> Callable[[Any], NDArray]:
        pf, place = make_policy("pf", env), PARTS.index(self.part)
        donor = mumimo_agents.load().for_cell(env) if self.donor == "agent" else make_policy(self.donor, env)

        def act(obs: Any) -> NDArray:
            parts = np.split(pf(obs), len(PARTS), axis=-1)
            parts[place] = np.split(donor(obs), len(PARTS), axis=-1)[place]
            return np.concatenate(parts, axis=-1)

        return act


def main(out: Path, episodes: int = 200) -> None:
    """OUT is the .json file to write."""
    rows = {f"{part} of {donor}": Swapped(donor, part) for donor in DONORS for part in PARTS}
    evaluate(rows, "nr-fair", episodes=episodes).save(out)


if __name__ == "__main__":
    typer.run(main)
