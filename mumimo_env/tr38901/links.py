"""Steps 1 and 2: the users, and the geometry and the line-of-sight (LOS) state of their links to sites."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mumimo_env.tr38901.draws import Draws
from mumimo_env.tr38901.layout import SITE_HEIGHT_M, Grid

GROUND_HEIGHT_M = 1.5
"""The height of a user who is outdoors, or on the ground floor."""
_FLOOR_HEIGHT_M = 3.0
_BUILDING_FLOORS = (4, 8)

Arrays = TypeVar("Arrays", bound=tuple)


class Terminals(NamedTuple):
    """The users, whom the standard calls user terminals. Each field is (U,)."""

    draws: Draws
    place: NDArray[np.complex128]
    height_m: NDArray[np.float64]
    indoor: NDArray[np.bool_]


class Links(NamedTuple):
    """Each field is (U, sites). The sectors of a site share its link, up to and with the rays."""

    draws: Draws
    ground_distance_m: NDArray[np.float32]
    distance_m: NDArray[np.float32]
    height_m: NDArray[np.float32]  # the user's
    azimuth: NDArray[np.float32]  # of the user, seen from the site
    zenith: NDArray[np.float32]
    indoor: NDArray[np.bool_]
    outdoor_los: NDArray[np.bool_]  # of the whole link, or for an indoor user of its outdoor part


def drop_users(draws: Draws, grid: Grid, indoor_share: float, least_distance_m: float) -> Terminals:
    """Uniform users. An indoor one is on a random floor of a random building (TR 36.873, Table 6-1)."""
    indoor = draws.uniform("indoor") < indoor_share
    floor = draws.integers("floor", 1, draws.integers("floors", *_BUILDING_FLOORS))
    height_m = GROUND_HEIGHT_M + indoor * _FLOOR_HEIGHT_M * (floor - 1)
    return Terminals(draws, grid.random_places(draws, least_distance_m), height_m, indoor)


def make_links(users: Terminals, grid: Grid, indoor_m: NDArray) -> Links:
    """Link each user to each site. `indoor_m` is how much of a link is indoors, if its user is."""
    draws = users.draws.branch("link", len(grid.sites))
    offsets = grid.offsets(users.place).astype(np.complex64)
    ground_m = np.abs(offsets)
    height_m = np.broadcast_to(users.height_m[:, None], offsets.shape).astype(np.float32)
    indoor = np.broadcast_to(users.indoor[:, None], offsets.shape)
    return Links(
        draws=draws,
        ground_distance_m=ground_m,
        distance_m=np.hypot(ground_m, SITE_HEIGHT_M - height_m),
        height_m=height_m,
        azimuth=np.angle(offsets, deg=True),
        zenith=np.degrees(np.arctan2(ground_m, height_m - SITE_HEIGHT_M)),
        indoor=indoor,
        outdoor_los=draws.uniform("los") < los_probability(ground_m - indoor * indoor_m, height_m),
    )


def los_probability(outdoor_m: NDArray, height_m: NDArray) -> NDArray:
    """Table 7.4.2-1."""
    far_m = np.maximum(outdoor_m, 18.0)
    on_the_ground = 18 / far_m + np.exp(-far_m / 63) * (1 - 18 / far_m)
    return on_the_ground * (1 + height_factor(outdoor_m, height_m))


def height_factor(ground_m: NDArray, height_m: NDArray) -> NDArray:
    """What a high floor adds to the chance of a LOS. It is `C(d, h)` of Table 7.4.1-1, note 1."""
    over_distance = (ground_m > 18) * 1.25 * (ground_m / 100) ** 3 * np.exp(-ground_m / 150)
    return over_distance * (np.maximum(height_m - 13, 0) / 10) ** 1.5


def of_sites(arrays: Arrays, sites: NDArray) -> Arrays:
    """Take some of each user's links, (U, chosen), from a named tuple of arrays that are (U, sites, ...)."""
    users = np.arange(len(sites))[:, None]
    return type(arrays)(
        *(of_sites(each, sites) if isinstance(each, tuple) else each[users, sites] for each in arrays)
    )
