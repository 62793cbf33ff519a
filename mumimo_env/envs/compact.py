"""What the compact interfaces of all environments share. docs/compact.md describes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.envs.batch import Box
from mumimo_env.kernel.jit import compiled, inlined

LIMIT = 5.0
"""The bound on every entry of a compact observation."""


def flat_box(entries: list[str], never_negative: set[str]) -> Box:
    """The bounds of an observation with these entries, in order.

    Those at zero also let scoring tell whether a saved model was trained on normalised observations.
    """
    low = [0.0 if name in never_negative else -LIMIT for name in entries]
    return Box((len(entries),), low, LIMIT)


@inlined
def write_entries(features: Any, observation: NDArray, start: int) -> None:
    """Copy a tuple of floats into an observation, within its bounds."""
    for position in range(len(features)):
        observation[start + position] = min(max(features[position], -LIMIT), LIMIT)


@compiled
def insert_ranked(ranking: NDArray[np.int64], count: int, newcomer: int, scores: NDArray) -> None:
    """Add one to a ranking of `count`, which is by falling `scores`. In a tie, the newcomer comes last."""
    while count > 0 and scores[ranking[count - 1]] < scores[newcomer]:
        ranking[count] = ranking[count - 1]
        count -= 1
    ranking[count] = newcomer
