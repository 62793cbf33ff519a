"""Step 3: the path loss, and the loss of entering a building or a car. All are in dB."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.tr38901.layout import SITE_HEIGHT_M
from mumimo_env.tr38901.links import GROUND_HEIGHT_M, Links, Terminals, height_factor

LIGHT_M_PER_NS = 0.3
"""As the standard rounds it."""
MOST_INDOOR_M = 25.0
LOSS_PER_INDOOR_M = 0.5
_WALL_LOSS = 20.0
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


def indoor_distances_m(users: Terminals, sites: int) -> NDArray:
    """Table 7.4.3-3: each link has its own, (U, sites)."""
    return MOST_INDOOR_M * users.draws.uniform("indoor distance", sites)


def penetration_loss_db(users: Terminals, indoor_m: NDArray) -> NDArray:
    """Table 7.4.3-3 for a building, and section 7.4.3.2 for the car of a user who is outdoors."""
    in_car = _CAR_LOSS + _CAR_DEVIATION * users.draws.normal("car", 1)
    return np.where(users.indoor[:, None], _WALL_LOSS + LOSS_PER_INDOOR_M * indoor_m, in_car)
