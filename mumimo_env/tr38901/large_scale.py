"""Step 4: each link's large-scale parameters, which correlate with each other but with no other link's."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.tr38901.links import GROUND_HEIGHT_M, Links

LOS, NLOS, O2I = range(3)
"""The columns of Table 7.5-6. O2I stands for outdoor to indoor."""
_PARAMETERS = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")
_CORRELATIONS = {
    ("ASD", "DS"): (0.4, 0.4, 0.4),
    ("ASA", "DS"): (0.8, 0.6, 0.4),
    ("ASA", "SF"): (-0.5, 0.0, 0.0),
    ("ASD", "SF"): (-0.5, -0.6, 0.2),
    ("DS", "SF"): (-0.4, -0.4, -0.5),
    ("ASD", "ASA"): (0.0, 0.4, 0.0),
    ("ASA", "K"): (-0.2, 0.0, 0.0),
    ("DS", "K"): (-0.4, 0.0, 0.0),
    ("ZSA", "SF"): (-0.8, -0.4, 0.0),
    ("ZSD", "DS"): (-0.2, -0.5, -0.6),
    ("ZSA", "DS"): (0.0, 0.0, -0.2),
    ("ZSD", "ASD"): (0.5, 0.5, -0.2),
    ("ZSA", "ASD"): (0.0, -0.1, 0.0),
    ("ZSD", "ASA"): (-0.3, 0.0, 0.0),
    ("ZSA", "ASA"): (0.4, 0.0, 0.5),
    ("ZSD", "ZSA"): (0.0, 0.0, 0.5),
}
_MOST_AZIMUTH_SPREAD, _MOST_ZENITH_SPREAD = 104.0, 52.0


class LargeScale(NamedTuple):
    """Each link's parameters. AS and ZS are the azimuth and zenith spreads, of departure or arrival."""

    shadowing_db: NDArray  # a gain
    k_factor_db: NDArray  # of links in the state LOS
    delay_spread_ns: NDArray
    asd: NDArray
    asa: NDArray
    zsd: NDArray
    zsa: NDArray
    median_zsd: NDArray
    zod_offset: NDArray


def by_state(links: Links, los: float, nlos: float, o2i: float) -> NDArray[np.float32]:
    """Each link's entry in one row of Table 7.5-6."""
    return np.array([los, nlos, o2i], np.float32)[states(links)]


def states(links: Links) -> NDArray[np.int64]:
    return np.where(links.indoor, O2I, np.where(links.outdoor_los, LOS, NLOS))


def log_frequency(carrier_ghz: float) -> float:
    """The `log10(fc)` of UMa's tables, where a carrier below 6 GHz counts as 6 GHz."""
    return math.log10(max(carrier_ghz, 6.0))


def draw_large_scale(links: Links, carrier_ghz: float) -> LargeScale:
    """Tables 7.5-6 and 7.5-7."""
    log_fc = log_frequency(carrier_ghz)
    independent = links.draws.normal("large scale", len(_PARAMETERS))
    correlated = np.einsum("...ij,...j->i...", _correlation_roots()[states(links)], independent)
    normal = dict(zip(_PARAMETERS, correlated, strict=True))

    def log_normal(name: str, means: tuple[float, ...], deviations: tuple[float, ...]) -> NDArray:
        return 10 ** (by_state(links, *means) + by_state(links, *deviations) * normal[name])

    ds = log_normal("DS", (-6.955 - 0.0963 * log_fc, -6.28 - 0.204 * log_fc, -6.62), (0.66, 0.39, 0.32))
    asd = log_normal("ASD", (1.06 + 0.1114 * log_fc, 1.5 - 0.1144 * log_fc, 1.25), (0.28, 0.28, 0.42))
    asa = log_normal("ASA", (1.81, 2.08 - 0.27 * log_fc, 1.76), (0.20, 0.11, 0.16))
    zsa = log_normal("ZSA", (0.95, 1.512 - 0.3236 * log_fc, 1.01), (0.16, 0.16, 0.43))
    median_zsd = _median_zsd(links)
    zsd = median_zsd * 10 ** (_by_outdoor_state(links, 0.40, 0.49) * normal["ZSD"])
    return LargeScale(
        shadowing_db=by_state(links, 4, 6, 7) * normal["SF"],
        k_factor_db=9 + 3.5 * normal["K"],
        delay_spread_ns=1e9 * ds,
        asd=np.minimum(asd, _MOST_AZIMUTH_SPREAD),
        asa=np.minimum(asa, _MOST_AZIMUTH_SPREAD),
        zsd=np.minimum(zsd, _MOST_ZENITH_SPREAD),
        zsa=np.minimum(zsa, _MOST_ZENITH_SPREAD),
        median_zsd=median_zsd,
        zod_offset=np.where(links.outdoor_los, 0, _nlos_zod_offset(links, log_fc)),
    )


@cache
def _correlation_roots() -> NDArray[np.float32]:
    """For each state, the Cholesky factor of the parameters' correlations."""
    matrices = np.tile(np.eye(len(_PARAMETERS)), (3, 1, 1))
    for pair, correlations in _CORRELATIONS.items():
        i, j = map(_PARAMETERS.index, pair)
        matrices[:, i, j] = matrices[:, j, i] = correlations
    return np.linalg.cholesky(matrices).astype(np.float32)


def _by_outdoor_state(links: Links, los: float, nlos: float) -> NDArray[np.float32]:
    return np.where(links.outdoor_los, np.float32(los), np.float32(nlos))


def _median_zsd(links: Links) -> NDArray:
    falls = 2.1 * links.ground_distance_m / 1000 + 0.01 * (links.height_m - GROUND_HEIGHT_M)
    return 10 ** np.maximum(_by_outdoor_state(links, 0.75, 0.9) - falls, -0.5)


def _nlos_zod_offset(links: Links, log_fc: float) -> NDArray:
    over_distance = (0.208 * log_fc - 0.782) * np.log10(np.maximum(links.ground_distance_m, 25))
    over_height = -0.07 * (links.height_m - GROUND_HEIGHT_M)
    return 7.66 * log_fc - 5.96 - 10 ** (over_distance - 0.13 * log_fc + 2.03 + over_height)
