"""Steps 7 to 10: from clusters to taps, and from taps to rays.

A tap is a set of rays with one delay: a cluster, a sub-cluster of one of the two strongest, or the LOS ray.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mumimo_env.tr38901.clusters import MOST_CLUSTERS, Clusters, los_share
from mumimo_env.tr38901.large_scale import LargeScale, by_state, log_frequency
from mumimo_env.tr38901.links import Links

RAYS = 20
TAPS = MOST_CLUSTERS + 4
"""The most of a link. One with a LOS ray has fewer clusters."""

_OFFSETS = np.outer(  # Table 7.5-3
    np.array([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], np.float32),
    np.array([1, -1], np.float32),
).ravel()

# Each kind of tap has these rays of its cluster, numbered as in Table 7.5-5, and so much more delay.
_WHOLE, _FIRST, _SECOND, _THIRD, _DIRECT = range(5)
_NUMBERS = (range(1, 21), (*range(1, 9), 19, 20), (9, 10, 11, 12, 17, 18), (13, 14, 15, 16), (1,))
_HAS_RAY = np.array([np.isin(np.arange(1, RAYS + 1), numbers) for numbers in _NUMBERS])
_RAY_COUNTS = _HAS_RAY.sum(axis=1)
_IS_AMONG_FIRST = np.arange(RAYS) < _RAY_COUNTS[:, None]
_NUMBER_BITS = np.uint32(31)
_KEY_ENDINGS = np.arange(RAYS, dtype=np.uint32) | ~_HAS_RAY * ~_NUMBER_BITS  # an absent ray sorts last
_LATER_BY = np.array([0, 0, 1.28, 2.56, 0], np.float32)  # in cluster delay spreads


class Taps(NamedTuple):
    """Each field has the links' axes, and then one of taps. Those that have power come first."""

    kind: NDArray[np.int64]
    delay_ns: NDArray
    ray_power: NDArray  # of each of its rays
    aod: NDArray
    zod: NDArray
    aoa: NDArray
    zoa: NDArray


class Departures(NamedTuple):
    """What settles the rays' power at any site's antenna. Each field is (..., taps, rays)."""

    power: NDArray  # a tap with under 20 rays has the first ones
    azimuth: NDArray
    zenith: NDArray
    leakage: NDArray  # the share of the power that is added in the other polarisation: 1 / XPR


class Arrivals(NamedTuple):
    """The rest of the rays."""

    azimuth: NDArray  # (..., taps, rays)
    zenith: NDArray  # likewise
    phases: NDArray  # (..., 2, 2, taps, rays), in radians: to the vertical or horizontal, from either


def make_taps(links: Links, large: LargeScale, clusters: Clusters, carrier_ghz: float) -> Taps:
    """Split each of the two strongest clusters in three, and add the LOS ray."""
    strongest = np.argsort(-clusters.power, kind="stable")
    first = np.zeros_like(strongest[..., :1])  # the LOS ray has the delay and the angles of that cluster
    sources = np.concatenate([first, strongest[..., :2].repeat(3, axis=-1), strongest[..., 2:]], axis=-1)
    kinds = np.array([_DIRECT, *2 * [_FIRST, _SECOND, _THIRD], *(MOST_CLUSTERS - 2) * [_WHOLE]])
    direct = los_share(links, large)[..., None]
    places = np.arange(TAPS) + (direct == 0)  # without a LOS ray they begin one later
    kind = kinds[places]
    sources = np.take_along_axis(sources, places, -1)
    source = Clusters(*(np.take_along_axis(each, sources, -1) for each in clusters))

    outdoor_spread_ns = max(6.5622 - 3.4084 * log_frequency(carrier_ghz), 0.25)
    cluster_spread_ns = by_state(links, outdoor_spread_ns, outdoor_spread_ns, 11)[..., None]
    return Taps(
        kind=kind,
        delay_ns=source.delay_ns + _LATER_BY[kind] * cluster_spread_ns,
        ray_power=np.where(kind == _DIRECT, direct, source.power / RAYS),
        aod=source.aod,
        zod=source.zod,
        aoa=source.aoa,
        zoa=source.zoa,
    )


def draw_departures(links: Links, large: LargeScale, taps: Taps) -> Departures:
    """The rays' powers and angles of departure, and step 9, their cross-polarisation ratios (XPR)."""
    in_order = _OFFSETS[np.argsort(~_HAS_RAY, kind="stable")][taps.kind]
    shuffled = _shuffled_offsets(links, taps, "zod rays")
    is_scattered = (taps.kind != _DIRECT)[..., None]
    mean_db, deviation_db = (by_state(links, *row)[..., None, None] for row in ((8, 7, 9), (4, 3, 5)))
    power = taps.ray_power[..., None] * _IS_AMONG_FIRST[taps.kind]
    normals = links.draws.uniform("xpr", TAPS, RAYS)
    normals[power > 0] = ndtri(normals[power > 0])  # it is slow, and half of the rays are absent
    xpr_db = mean_db + deviation_db * normals
    return Departures(
        power=power,
        azimuth=_around(taps, taps.aod, by_state(links, 5, 2, 5), in_order),
        zenith=_folded(_around(taps, taps.zod, 3 / 8 * large.median_zsd, shuffled)),
        leakage=is_scattered * np.exp(xpr_db * np.float32(-np.log(10) / 10)),
    )


def draw_arrivals(links: Links, taps: Taps) -> Arrivals:
    """The rays' angles of arrival, and step 10, their phases. The LOS ray's two differ by 180 degrees."""
    azimuth_offsets = _shuffled_offsets(links, taps, "aoa rays")
    zenith_offsets = _shuffled_offsets(links, taps, "zoa rays")
    phases = 2 * np.pi * links.draws.uniform("phases", 2, 2, TAPS, RAYS)
    is_direct = taps.kind == _DIRECT
    phases[..., 1, 1, :, 0][is_direct] = phases[..., 0, 0, :, 0][is_direct] + np.pi
    return Arrivals(
        azimuth=_around(taps, taps.aoa, by_state(links, 11, 15, 8), azimuth_offsets),
        zenith=_folded(_around(taps, taps.zoa, by_state(links, 7, 7, 3), zenith_offsets)),
        phases=phases,
    )


def _shuffled_offsets(links: Links, taps: Taps, purpose: str) -> NDArray:
    """Step 8: the offsets of each tap's rays in a random order, which couples the four angles at random."""
    # Sorting keys that end in their ray's number is several times as fast as `argsort`.
    keys = (links.draws.bits(purpose, TAPS, RAYS) >> np.uint64(32)).astype(np.uint32) & ~_NUMBER_BITS
    order = np.sort(keys | _KEY_ENDINGS[taps.kind]) & _NUMBER_BITS
    return _OFFSETS.take(order) * _IS_AMONG_FIRST[taps.kind]


def _around(taps: Taps, centres: NDArray, cluster_spread: NDArray, offsets: NDArray) -> NDArray:
    spreads = (taps.kind != _DIRECT) * cluster_spread[..., None]
    return centres[..., None] + spreads[..., None] * offsets


def _folded(zenith: NDArray) -> NDArray:
    """A zenith from 0 to 180 degrees, as step 7 folds it."""
    return np.abs(zenith - 360 * np.rint(zenith / 360))
