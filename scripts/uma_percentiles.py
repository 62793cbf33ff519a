"""3GPP's calibration of UMa at 6 GHz (TR 38.901, section 7.8), run on our channel."""

from typing import NamedTuple

import numpy as np

from mumimo_env.tr38901.clusters import draw_clusters
from mumimo_env.tr38901.draws import Draws
from mumimo_env.tr38901.large_scale import draw_large_scale
from mumimo_env.tr38901.layout import BORESIGHTS, SECTORS, Grid
from mumimo_env.tr38901.links import Links, drop_users, make_links, of_sites
from mumimo_env.tr38901.panels import Port, array_factor, element_gain
from mumimo_env.tr38901.path_loss import building_penetration, path_loss_db
from mumimo_env.tr38901.rays import draw_arrivals, draw_departures, make_taps

PERCENTILES = (5, 50, 95)
_CARRIER_GHZ = 6.0
_PORT = Port(elements=10, spacing=0.5, tilt=102)
_POWER_OVER_NOISE_DB = 49 - (-174 + 10 * np.log10(20e6) + 9)


class Published(NamedTuple):
    """3GPP's percentiles, from R1-165974 and R1-165975, and how far ours may lie from each."""

    unit: str
    values: tuple[float, float, float]
    allowed: tuple[float, float, float]  # in dB, or else as a share


PUBLISHED = {
    "coupling gain": Published("dB", (-150.3, -120.3, -86.1), (3, 2, 3)),
    "SIR": Published("dB", (-1.0, 8.6, 25.5), (1.2, 1.2, 1.2)),
    "SINR": Published("dB", (-9.4, 5.8, 24.7), (2, 1.2, 2)),
    "delay spread": Published("ns", (48.5, 231, 956), (0.25, 0.2, 0.25)),
    "ASD": Published("degrees", (6.4, 20.2, 77.5), (0.15, 0.1, 0.15)),
    "ASA": Published("degrees", (32.0, 62.8, 95.0), (0.25, 0.1, 0.25)),
}


def calibration_drop(count: int, seed: int = 0) -> dict[str, np.ndarray]:
    """Each quantity of `PUBLISHED`, for this many users."""
    grid = Grid(19, 500)
    draws = Draws(np.array(seed, np.uint64)).branch("user", count)
    users = drop_users(draws, grid, indoor_share=0.8, least_distance_m=35)
    indoor_m, building_db = building_penetration(users, _CARRIER_GHZ, high_loss_share=0.5)
    links = make_links(users, grid, indoor_m)
    loss_db = path_loss_db(links, _CARRIER_GHZ) + users.indoor[:, None] * building_db
    site_gains = 10 ** ((draw_large_scale(links, _CARRIER_GHZ).shadowing_db - loss_db) / 10)

    zenith = links.zenith[..., None]
    towards_los = (
        element_gain(zenith, links.azimuth[..., None] - BORESIGHTS) * array_factor(_PORT, zenith) ** 2
    )
    gains = (site_gains[..., None] * towards_los).reshape(count, -1)
    serving = gains.max(axis=1)
    others = gains.sum(axis=1) - serving
    return {
        "coupling gain": 10 * np.log10(serving),
        "SIR": 10 * np.log10(serving / others),
        "SINR": 10 * np.log10(serving / (others + 10 ** (-_POWER_OVER_NOISE_DB / 10))),
        **_spreads(of_sites(links, gains.argmax(axis=1)[:, None] // SECTORS)),
    }


def _spreads(links: Links) -> dict[str, np.ndarray]:
    """The spreads that the rays have, without antenna patterns."""
    large = draw_large_scale(links, _CARRIER_GHZ)
    taps = make_taps(links, large, draw_clusters(links, large), _CARRIER_GHZ)
    departures = draw_departures(links, large, taps)
    shares = departures.power / departures.power.sum(axis=(2, 3), keepdims=True)

    def mean(values):
        return (shares * values).sum(axis=(1, 2, 3))

    def circular_spread(degrees):  # Annex A.1
        return np.degrees(np.sqrt(-2 * np.log(np.abs(mean(np.exp(1j * np.radians(degrees)))))))

    delays = taps.delay_ns[..., None].astype(float)
    return {
        "delay spread": np.sqrt(mean(delays**2) - mean(delays) ** 2),
        "ASD": circular_spread(departures.azimuth),
        "ASA": circular_spread(draw_arrivals(links, taps).azimuth),
    }
