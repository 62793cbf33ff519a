"""Step 3: the path loss, and the loss of entering a building or a car. All are in dB."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.tr38901.layout import SITE_HEIGHT_M
from mumimo_env.tr38901.links import GROUND_HEIGHT_M, Links, Terminals, height_factor

LIGHT_M_PER_NS = 0.3
"""As the standard rounds it."""
_MOST_INDOOR_M = 25.0
_LOSS_PER_INDOOR_M = 0.5
_WALL_LOSS, _FIXED_WALL_BELOW_GHZ = 20.0, 6.0
_HIGH_LOSS_SHARE = 0.2  # of the buildings, in IMT-2020's Dense Urban
_CAR_LOSS, _CAR_DEVIATION = 9.0, 5.0


def path_loss_db(links: Links, carrier_ghz: float) -> NDArray:
    """Table 7.4.1-1, without shadow fading."""
    log_distance = np.log10(links.distance_m)
    at_one_metre = 20 * math.log10(carrier_ghz)
    environment_m = _environment_height_m(links)
    wavelength_m = LIGHT_M_PER_NS / carrier_ghz
    breakpoint_m = 4 * (SITE_HEIGHT_M - environment_m) * (links.height_m - environment_m) / wavelength_m
    near = 28 + 22 * log_distance
    far = 28 + 40 * log_distance - 9 * np.log10(breakpoint_m**2 + (SITE_HEIGHT_M - links.height_m) ** 2)
    los = np.where(links.ground_distance_m <= breakpoint_m, near, far)
    nlos = 13.54 + 39.08 * log_distance - 0.6 * (links.height_m - GROUND_HEIGHT_M)
    return at_one_metre + np.where(links.outdoor_los, los, np.maximum(los, nlos))


def _environment_height_m(links: Links) -> NDArray:
    """Note 1 of that table: 1 m, or else one of 12, 15, ... m below the user."""
    is_low = links.draws.uniform("low") < 1 / (1 + height_factor(links.ground_distance_m, links.height_m))
    highest = np.maximum((links.height_m - GROUND_HEIGHT_M - 12) // 3, 0)
    return np.where(is_low, 1.0, 12.0 + 3 * links.draws.integers("environment", 0, highest))


class Penetration(NamedTuple):
    """Each field is (U, sites), or (U, 1) where a user's links agree."""

    indoor_m: NDArray  # how much of a link is indoors, if its user is
    loss_db: NDArray


def penetration(users: Terminals, sites: int, carrier_ghz: float) -> Penetration:
    """Section 7.4.3: the loss of a user's building, or of its car if it is outdoors."""
    if carrier_ghz < _FIXED_WALL_BELOW_GHZ:  # table 7.4.3-3
        indoor_m = _MOST_INDOOR_M * users.draws.uniform("indoor distance", sites)
        building = Penetration(indoor_m, _WALL_LOSS + _LOSS_PER_INDOOR_M * indoor_m)
    else:
        building = building_penetration(users, carrier_ghz, _HIGH_LOSS_SHARE)
    in_car = _CAR_LOSS + _CAR_DEVIATION * users.draws.normal("car", 1)
    return building._replace(loss_db=np.where(users.indoor[:, None], building.loss_db, in_car))


def building_penetration(users: Terminals, carrier_ghz: float, high_loss_share: float) -> Penetration:
    """Tables 7.4.3-1 and 7.4.3-2: low-loss and high-loss buildings, as if every user were in one."""
    glass, coated_glass, concrete = (
        10 ** (-(base + slope * carrier_ghz) / 10) for base, slope in ((2, 0.2), (23, 0.3), (5, 4))
    )
    scatter = users.draws.normal("wall", 1)
    low = 5 - 10 * np.log10(0.3 * glass + 0.7 * concrete) + 4.4 * scatter
    high = 5 - 10 * np.log10(0.7 * coated_glass + 0.3 * concrete) + 6.5 * scatter
    wall = np.where(users.draws.uniform("building", 1) < 1 - high_loss_share, low, high)
    indoor_m = _MOST_INDOOR_M * users.draws.uniform("indoor distance", 2).min(axis=1, keepdims=True)
    return Penetration(indoor_m, wall + _LOSS_PER_INDOOR_M * indoor_m)
