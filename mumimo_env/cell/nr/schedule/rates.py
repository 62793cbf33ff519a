"""The rates that the base station expects, in bits per symbol of one stream on one subband.

In a group of `n` users, a stream with the gain `lambda` and the share `p` of the power is expected to have

    SINR = p (lambda / g + e) / (1 + e (1 - 1 / n)),

where `e` is the power of the estimate's error, and `1 / g` is what zero forcing leaves of the gain.
"""

from numpy.typing import NDArray

from mumimo_env.cell.link import GAP_DB, MCS_EFFICIENCIES, MCS_SINR
from mumimo_env.kernel.jit import Record, inlined
from mumimo_env.kernel.lane_math import log2, maximum, minimum
from mumimo_env.kernel.lanes import Lanes, load, where

GAP = 10 ** (GAP_DB / 10)
_LOWEST_SINR = MCS_SINR[0]
_LOWEST_RATE = MCS_EFFICIENCIES[0]
_HIGHEST_RATE = MCS_EFFICIENCIES[-1]


@inlined
def sent_rate(sinr: Lanes, backoff: Lanes) -> Lanes:
    """The rate that link adaptation would choose at this expected SINR. Below the lowest MCS it is 0.

    The backoff cannot push a user off the MCS table, or its OLLA offset could never recover.
    """
    rate = minimum(log2(1.0 + sinr * (backoff * (1.0 / GAP))), _HIGHEST_RATE)
    return where(sinr < _LOWEST_SINR, 0.0, maximum(rate, _LOWEST_RATE))


@inlined
def signal_scale(error_power: Lanes, group_size: Lanes, rank: Lanes) -> Lanes:
    """A stream's expected SINR, divided by `lambda / g + e`."""
    return 1.0 / (rank * (group_size + error_power * (group_size - 1.0)))


@inlined
def orthogonal_rate(link: Record, gains: NDArray, rank: int, group_size: Lanes, backoff: float) -> Lanes:
    """A user's rate over all its streams, if other members took nothing of its gains. `gains` is (2,)."""
    scale = signal_scale(link.error_power, group_size, float(rank))
    rate = sent_rate((load(gains[0]) + link.error_power) * scale, backoff)
    if rank == 2:
        rate += sent_rate((load(gains[1]) + link.error_power) * scale, backoff)
    return rate
