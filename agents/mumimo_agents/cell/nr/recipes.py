"""The numbers in which training on a network differs from training in a lone cell.

A slot of a network brings 21 samples or more, and its SINRs are far less certain.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.nr.features import NOISE
from mumimo_env.cell.api import CellSettings


class Recipe(NamedTuple):
    imitations_per_cell: int  # the updates that imitate `index`, for each cell of a mixture
    most_imitations: int
    watched_episodes: int  # of each cell that such an update watches, if it has the usual size
    watched_slots: int
    imitation_steps: int  # the optimiser's, in such an update
    critic_alone: float  # PPO first trains only the critic, for this share of the time that imitation took
    piece_slots: int  # a longer episode is learned from a piece at a time
    noise: NDArray[np.float32]  # as `NOISE`


LONE_CELL = Recipe(
    imitations_per_cell=12,
    most_imitations=50,
    watched_episodes=8,
    watched_slots=150,
    imitation_steps=120,
    critic_alone=0.3,
    piece_slots=1000,
    noise=NOISE,
)
NETWORK = Recipe(
    imitations_per_cell=3,
    most_imitations=6,
    watched_episodes=1,
    watched_slots=300,
    imitation_steps=600,
    critic_alone=0.1,
    piece_slots=125,
    noise=np.array([0.25, 0.8, 0.25], np.float32),
)


def recipe_for(settings: CellSettings) -> Recipe:
    return LONE_CELL if settings.cells == 1 else NETWORK
