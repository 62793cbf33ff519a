"""Steps 5 to 7: the delays, powers and angles of each link's clusters.

AOD and ZOD are the azimuth and the zenith of departure, and AOA and ZOA are those of arrival.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from mumimo_env.tr38901.large_scale import LOS, LargeScale, by_state, states
from mumimo_env.tr38901.links import Links

MOST_CLUSTERS = 20
_WEAKEST_SHARE = 10**-2.5  # of the strongest cluster's power; a weaker cluster is removed

# Under LOS, these polynomials in the K-factor in dB scale the delays, the azimuths and the zeniths.
_LOS_DELAY_SCALING = (0.7705, -0.0433, 0.0002, 0.000017)
_LOS_AZIMUTH_SCALING = (1.1035, -0.028, -0.002, 0.0001)
_LOS_ZENITH_SCALING = (1.3086, 0.0339, -0.0077, 0.0002)


class Clusters(NamedTuple):
    """Each field has the links' axes, and then one of clusters. A cluster that is absent has no power."""

    delay_ns: NDArray
    power: NDArray  # without the LOS ray's, which `los_share` gives
    aod: NDArray
    zod: NDArray
    aoa: NDArray
    zoa: NDArray


def los_share(links: Links, large: LargeScale) -> NDArray:
    """The LOS ray's share of a link's power, `K / (K + 1)`."""
    return (states(links) == LOS) / (1 + 10 ** (-large.k_factor_db / 10))


def draw_clusters(links: Links, large: LargeScale) -> Clusters:
    """The clusters of each link, by rising delay."""
    is_los = states(links) == LOS
    delay_ns, power = _delays_and_powers(links, large)
    direct = los_share(links, large)
    power *= (1 - direct)[..., None]
    with_direct = power.copy()
    with_direct[..., 0] += direct
    weakness = -np.log(np.maximum(with_direct / with_direct.max(axis=-1, keepdims=True), 1e-12))

    def los_scaling(polynomial: tuple[float, ...]) -> NDArray:
        return np.where(is_los, polyval(large.k_factor_db, polynomial), 1).astype(np.float32)

    def angles(name: str, centre: NDArray, spread: NDArray, distances: NDArray) -> NDArray:
        """`distances` are those of the clusters from the centre, in spreads."""
        signs = np.sign(links.draws.uniform(f"{name} sign", MOST_CLUSTERS) - 0.5)
        offsets = spread[..., None] * (signs * distances + links.draws.normal(name, MOST_CLUSTERS) / 7)
        return centre[..., None] + offsets - is_los[..., None] * offsets[..., :1]  # the first lies on a LOS

    azimuth_scaling = by_state(links, 1.146, 1.289, 1.146) * los_scaling(_LOS_AZIMUTH_SCALING)  # Table 7.5-2
    zenith_scaling = by_state(links, 1.104, 1.178, 1.104) * los_scaling(_LOS_ZENITH_SCALING)  # Table 7.5-4
    in_azimuth = 2 / 1.4 * np.sqrt(weakness) / azimuth_scaling[..., None]
    in_zenith = weakness / zenith_scaling[..., None]
    return Clusters(
        delay_ns=delay_ns / los_scaling(_LOS_DELAY_SCALING)[..., None],
        power=power,
        aod=angles("aod", links.azimuth, large.asd, in_azimuth),
        zod=angles("zod", links.zenith + large.zod_offset, large.zsd, in_zenith),
        aoa=angles("aoa", links.azimuth + 180, large.asa, in_azimuth),
        zoa=angles("zoa", np.where(links.indoor, 90, 180 - links.zenith), large.zsa, in_zenith),
    )


def _delays_and_powers(links: Links, large: LargeScale) -> tuple[NDArray, NDArray]:
    """Steps 5 and 6, without what they add for LOS."""
    exists = np.arange(MOST_CLUSTERS) < by_state(links, 12, 20, 12)[..., None]
    delay_scaling = by_state(links, 2.5, 2.3, 2.2)[..., None]
    exponentials = np.sort(np.where(exists, -np.log(links.draws.uniform("delay", MOST_CLUSTERS)), np.inf))
    exponentials = np.where(exists, exponentials - exponentials[..., :1], 0)
    shadowing_db = by_state(links, 3, 3, 4)[..., None] * links.draws.normal("power", MOST_CLUSTERS)
    power = exists * np.exp(-exponentials * (delay_scaling - 1)) * 10 ** (-shadowing_db / 10)
    power /= power.sum(axis=-1, keepdims=True)
    power[power < _WEAKEST_SHARE * power.max(axis=-1, keepdims=True)] = 0
    return delay_scaling * large.delay_spread_ns[..., None] * exponentials, power
