"""The paths that make a fading channel.

`H(t)` is the sum over 20 paths of `A_n exp(j w cos(alpha_n) t)`. Each `A_n` is a draw of the paper's
model at a twentieth of the power, so any one slot follows that model, and the autocorrelation is
`J0(w t)` on average. Published scores rest on what each key draws here.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.state import FADING
from mumimo_env.kernel.jit import Record, inlined
from mumimo_env.kernel.random import stream, uniform
from mumimo_env.kernel.sampler import Model, draw_matrix, draw_user
from mumimo_env.kernel.workspace import Workspace

PATHS = 20


@inlined
def draw_paths(
    model: Model,
    doppler: tuple[float, float],
    key: np.uint64,
    k: int,
    link: Record,
    paths: NDArray,
    doppler_shifts: NDArray,
    work: Workspace,
) -> int:
    """Draw user k, whatever other users there are, and return its number of antennas.

    It fills the link's `path_gain` and `doppler`, each `A_n` of `paths`, and the shifts in radians per slot.
    """
    rng, user = draw_user(model, stream(key, FADING, k, 0), k, paths.shape[1])
    link.path_gain = user.path_gain
    rng, link.doppler = uniform(rng, doppler[0], doppler[1])
    for path in range(PATHS):
        rng, within_sector = uniform(rng, 0.0, 1.0)
        doppler_shifts[path] = link.doppler * math.cos(2.0 * math.pi * (path + within_sector) / PATHS)
        rng = draw_matrix(rng, user, 1.0 / PATHS, paths[path], work)
    return user.antennas
