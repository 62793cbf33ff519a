"""Channel prediction: from a user's last SRS to the estimate of its channel in the coming slot.

With `C` the covariance of the SRS and `c` their correlation with that channel, the Wiener prediction weighs
them by `c^H C^-1`. It explains the share `q = c^H C^-1 c` of the channel's power, which is the trust.
"""

import math

from numpy.typing import NDArray

from mumimo_env.cell.bessel import precise_j0
from mumimo_env.cell.nr.state import SRS_DEPTH, Radio, RadioParams, SrsHistory
from mumimo_env.cell.state import Cell
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import set_scaled
from mumimo_env.kernel.lanes import load, store
from mumimo_env.kernel.rows import abs2

_LEAST_NOISE = 1e-10  # of an SRS, over the channel's power; it keeps the covariance well conditioned


@compiled
def weigh_srs(params: RadioParams, slot: int, radio: Radio, later: NDArray) -> None:
    """Fill the weights of each user's SRS, and its link's three trusts. `later` is scratch."""
    srs = radio.srs
    for k, link in enumerate(radio.links):
        now = srs.weights[k]
        count = min(link.srs_count, params.prediction_order)
        factor = srs.factors[k]
        autocorrelation, slots = srs.autocorrelation[k], srs.slots[k]
        for i in range(count):
            now[i] = _correlation(params, link, autocorrelation, slot - slots[i]).conjugate()
            later[i] = _correlation(params, link, autocorrelation, slot + 1 - slots[i]).conjugate()
        link.trust, link.next_trust = _whiten(factor, now[:count]), _whiten(factor, later[:count])

        # An SRS in this slot would join all but the oldest, and tell what those do not.
        explained = 0.0
        unknown = 1.0 + _srs_noise(link)
        news = _correlation(params, link, autocorrelation, 1).conjugate()
        for i in range(min(count, params.prediction_order - 1)):
            explained += abs2(later[i])
            unknown -= abs2(now[i])
            news -= now[i].conjugate() * later[i]
        link.sounded_trust = min(explained + abs2(news) / max(unknown, _LEAST_NOISE), 1.0)

        for i in range(count - 1, -1, -1):  # from `L^-1 c` to `C^-1 c`
            for j in range(i + 1, count):
                now[i] -= factor[j, i].conjugate() * now[j]
            now[i] /= factor[i, i].real
        for i in range(count, SRS_DEPTH):
            now[i] = 0.0


@compiled
def estimate_channel(params: RadioParams, radio: Radio, k: int) -> None:
    """Fill user k's estimate, unless a user's own predictor does. Perfect CSI needs its true channel."""
    estimate = radio.prediction.estimates[k]
    antennas = radio.antennas[k]
    if params.perfect_csi:
        for pack in range(len(estimate)):
            for row in range(antennas):
                set_scaled(estimate[pack, row], 1.0, radio.channels.current[k, pack, row])
    elif not params.own_predictor:
        _combine(radio.srs.matrices[k], radio.links[k].srs_count, radio.srs.weights[k], antennas, estimate)


@inlined
def _combine(matrices: NDArray, count: int, weights: NDArray, antennas: int, estimate: NDArray) -> None:
    """Set the estimate to the sum of the SRS, each times the conjugate of its weight. The newest is first."""
    a, b = weights[(count - 1) % SRS_DEPTH].conjugate(), weights[(count - 2) % SRS_DEPTH].conjugate()
    c, d = weights[(count - 3) % SRS_DEPTH].conjugate(), weights[(count - 4) % SRS_DEPTH].conjugate()
    for pack in range(len(estimate)):
        for row in range(antennas):
            for column in range(estimate.shape[2]):
                first = a * load(matrices[0, pack, row, column]) + b * load(matrices[1, pack, row, column])
                second = c * load(matrices[2, pack, row, column]) + d * load(matrices[3, pack, row, column])
                store(estimate[pack, row, column], first + second)


@inlined
def _whiten(factor: NDArray, vector: NDArray) -> float:
    """Replace `c` by `L^-1 c`, and return its squared norm, which is the trust."""
    square = 0.0
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] *= 1.0 / factor[i, i].real
        square += abs2(vector[i])
    return min(square, 1.0)


@inlined
def factor_covariance(params: RadioParams, link: Record, srs: SrsHistory, k: int) -> None:
    """Renew the Cholesky factor of the covariance of user k's SRS, once it has a new one."""
    factor = srs.factors[k]
    slots = srs.slots[k]
    noise = _srs_noise(link)
    for i in range(min(link.srs_count, params.prediction_order)):
        unknown = 1.0 + noise
        for j in range(i):
            entry = _correlation(params, link, srs.autocorrelation[k], slots[j] - slots[i]).conjugate()
            for earlier in range(j):
                entry -= factor[i, earlier] * factor[j, earlier].conjugate()
            factor[i, j] = entry * (1.0 / factor[j, j].real)
            unknown -= abs2(factor[i, j])
        factor[i, i] = math.sqrt(max(unknown, noise))


@inlined
def _srs_noise(link: Record) -> float:
    return max(1.0 / link.srs_snr, _LEAST_NOISE)


@inlined
def _correlation(params: RadioParams, link: Record, table: NDArray, lag: int) -> complex:
    """The channel's autocorrelation: the mean of `h(t + lag) conj(h(t))`."""
    if lag < len(table):
        return table[lag]
    return 0j if params.recorded_channels else complex(precise_j0(link.doppler * lag))


@inlined
def know_perfectly(cell: Cell, radio: Radio) -> None:
    """Trust every estimate in full, for `csi="perfect"`."""
    for k, link in enumerate(radio.links):
        link.trust = link.next_trust = link.sounded_trust = 1.0
        cell.users[k].sounded_slot = cell.episode.slot
