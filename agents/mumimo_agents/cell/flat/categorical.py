"""One choice among scored options: the best of them, or a draw from their softmax."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import compiled
from mumimo_env.kernel.random import uniform


@compiled
def choose_option(scores: NDArray, rng: np.uint64, explore: bool) -> tuple[np.uint64, int]:
    """The generator's next state and the option taken, or -1 if every score is minus infinity.

    When exploring, each score is replaced by the gradient in it of the choice's log-probability.
    """
    best = -1
    top = -math.inf
    for option, score in enumerate(scores):
        if score > top:
            best, top = option, score
    if best < 0 or not explore:
        return rng, best
    total = 0.0
    for option, score in enumerate(scores):
        scores[option] = math.exp(score - top) if score > top - 20.0 else 0.0
        total += scores[option]
    rng, left = uniform(rng, 0.0, total)
    for option, odds in enumerate(scores):
        if 0.0 <= left < odds:
            best = option
        left = left - odds
        scores[option] = -odds / total
    scores[best] += 1.0
    return rng, best
