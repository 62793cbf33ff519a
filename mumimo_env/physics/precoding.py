"""Block diagonalisation as the textbook writes it: one null space per user.

This route gives the precoders, and shares no arithmetic with the compiled kernel, which is tested
against it.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from mumimo_env.kernel.rows import RANK_CUT
from mumimo_env.physics.problem import as_one_group


@dataclass(frozen=True)
class Precoding:
    """How one group is served. User k receives `H_k @ precoders[k] @ symbols`, plus unit noise."""

    precoders: list[NDArray[np.complex128]]
    """Per user, (transmit antennas, its antennas), power included. An unused stream is a zero column."""
    user_rates: NDArray[np.float64]
    """(K,) in bit/s/Hz."""

    @property
    def rate(self) -> float:
        return float(self.user_rates.sum())


def block_diagonalize(
    channels: Iterable[ArrayLike], snr_db: float, power_allocation: str = "water-filling"
) -> Precoding:
    """Precoders that serve all these users at once with no interference between them.

    User k receives `y_k = H_k (F_1 s_1 + ... + F_K s_K) + n_k`, where the symbols `s` and the noise
    `n` have unit power. With `N_k` a basis of the null space of the other users' channels, and the
    singular value decomposition `H_k N_k = U_k S_k V_k^H`, its precoder and its rate are

        F_k = N_k V_k diag(sqrt(p_k)),    R_k = sum over its streams i of log2(1 + p_ki S_ki^2).

    The powers `p` of all streams add up to `10^(snr_db / 10)`.

    Args:
        channels: K complex matrices `H_k`, each (m_k, M_T), with the path gain included. The `m_k`
            may add up to at most `M_T`.
        snr_db: The total transmit power over the noise, in dB.
        power_allocation: "water-filling" over all streams, or "equal" over those with any gain.

    Returns:
        The precoders `F_k`, each (M_T, m_k), and the rates `R_k`, (K,) in bit/s/Hz.

    Examples:
        >>> channels = np.array([[1, 0], [1, 1j]])
        >>> served = block_diagonalize(channels, snr_db=20)
        >>> np.allclose(channels[0] @ served.precoders[1], 0)
        True
    """
    problem = as_one_group(channels, snr_db, power_allocation)
    beams, gains = null_space_streams(problem.channels)
    power = 10 ** (problem.snr_db / 10)
    if power_allocation == "equal":
        powers = (gains > 0) * power / max(int(np.count_nonzero(gains)), 1)
    else:
        powers = water_fill(gains, power)
    starts = np.cumsum(problem.rx_antennas) - problem.rx_antennas
    return Precoding(
        precoders=np.split(beams * np.sqrt(powers), starts[1:], axis=1),
        user_rates=np.add.reduceat(np.log1p(gains * powers) / np.log(2), starts),
    )


def null_space_streams(channels: list[NDArray]) -> tuple[NDArray, NDArray]:
    """Unit-norm beams (M_T, S) and their power gains (S,), one per receive antenna, user by user."""
    norms = [np.linalg.norm(channel) for channel in channels]
    units = [channel / (norm or 1.0) for channel, norm in zip(channels, norms, strict=True)]
    beams, gains = [], []
    for user, unit in enumerate(units):
        others = units[:user] + units[user + 1 :]
        free = scipy.linalg.null_space(np.vstack(others), RANK_CUT) if others else np.eye(unit.shape[1])
        _, values, directions = np.linalg.svd(unit @ free, full_matrices=False)
        beams.append(free @ directions.conj().T)
        gains.append(np.where(values > RANK_CUT, values * norms[user], 0.0) ** 2)
    return np.hstack(beams), np.concatenate(gains)


def water_fill(gains: NDArray, power: float) -> NDArray[np.float64]:
    """The powers `max(level - 1 / gain, 0)` that add up to `power`; gains are over the noise."""
    powers = np.zeros(len(gains))
    order = np.argsort(-gains)[: np.count_nonzero(gains > 1e-300)]
    if len(order):
        # Measured from the lowest floor, or a weak signal would be lost in rounding.
        heights = 1 / gains[order] - 1 / gains[order[0]]
        levels = (power + np.cumsum(heights)) / np.arange(1, len(order) + 1)
        powers[order] = np.maximum(levels.min() - heights, 0.0)
    return powers
