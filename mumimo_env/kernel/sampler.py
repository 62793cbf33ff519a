"""The paper's channel model, drawn from one 64-bit key.

Published scores rest on what each key draws. A change to any number, or to their order, needs a new
version of the environment.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.random import fill_normal, uniform
from mumimo_env.kernel.workspace import Workspace

REFERENCE_DISTANCE_M = 200.0
"""The distance at which the path gain is one."""


class Model(NamedTuple):
    """The channel model. Each pair is the (low, high) of a uniform draw."""

    rx_antennas: NDArray[np.int64]  # (K,): 0 draws from 1 to the most that the channels hold
    snr_db: tuple[float, float]
    distance_m: tuple[float, float]
    rx_correlation: tuple[float, float]
    tx_correlation: tuple[float, float]
    path_loss_exponent: float


class DrawnUser(NamedTuple):
    antennas: int
    path_gain: float
    rx_correlation: float
    tx_correlation: float


@compiled
def correlation_factor(c: float, size: int, factor: NDArray) -> None:
    """Write the lower triangle of the Cholesky factor of `R[i, j] = c^((i - j)^2)`.

    A numerical Cholesky fails as `c` nears 1. The closed form, with `u_k = 1 - c^(2k)`, is
    `L[i, 0] = c^(i^2)` and `L[i, j] = L[i - 1, j - 1] u_i / sqrt(u_j)`.
    """
    u1 = (1.0 - c) * (1.0 + c)
    entry, ratio = 1.0, c
    for i in range(size):
        factor[i, 0] = entry
        entry, ratio = entry * ratio, ratio * c * c
        if entry < 1e-100:  # too small to matter, and slow once it is subnormal
            entry = ratio = 0.0
    u_j = 0.0
    for j in range(1, size):
        u_j = u_j * c * c + u1
        u_i, scale = u_j, 1.0 / math.sqrt(u_j) if u_j > 0.0 else 0.0
        for i in range(j, size):
            factor[i, j] = factor[i - 1, j - 1] * (u_i * scale)
            u_i = u_i * c * c + u1


@inlined
def _correlate(entries: NDArray, factor: NDArray, scale: float) -> None:
    """entries = scale * L entries, in place from the last one back."""
    for i in range(len(entries) - 1, -1, -1):
        real = imag = 0.0
        for j in range(i + 1):
            real += factor[i, j] * entries[j].real
            imag += factor[i, j] * entries[j].imag
        entries[i] = complex(scale * real, scale * imag)


@inlined
def draw_user(model: Model, state: np.uint64, user: int, max_rx_antennas: int) -> tuple[np.uint64, DrawnUser]:
    """The generator's next state, and what stays the same in all of a user's matrices."""
    state, drawn = uniform(state, 0.0, float(max_rx_antennas))
    state, distance = uniform(state, model.distance_m[0], model.distance_m[1])
    state, rx_correlation = uniform(state, model.rx_correlation[0], model.rx_correlation[1])
    state, tx_correlation = uniform(state, model.tx_correlation[0], model.tx_correlation[1])
    antennas = model.rx_antennas[user] if model.rx_antennas[user] else 1 + int(drawn)
    path_gain = (REFERENCE_DISTANCE_M / distance) ** model.path_loss_exponent
    return state, DrawnUser(antennas, path_gain, rx_correlation, tx_correlation)


@compiled
def draw_matrix(
    state: np.uint64, link: DrawnUser, share: float, channel: NDArray, work: Workspace
) -> np.uint64:
    """Write `H = sqrt(share * path gain) L_rx H_white L_tx^T` into the top left of `channel`."""
    rows, columns = link.antennas, len(work.members)
    spend(work.effort, rows * columns * columns)
    correlation_factor(link.tx_correlation, columns, work.factor)
    for i in range(rows):
        state = fill_normal(state, channel[i, :columns])
        _correlate(channel[i, :columns], work.factor, math.sqrt(share * link.path_gain))
    if rows > 1:
        correlation_factor(link.rx_correlation, rows, work.factor)
        for j in range(columns):
            _correlate(channel[:rows, j], work.factor, 1.0)
    return state
