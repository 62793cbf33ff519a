"""Drawing one cell's users and their links to all cells, by the steps of TR 38.901.

A user is drawn anywhere. The wrapped grid is then shifted and turned until its best cell is the wanted one,
so that every cell has the same number of users, and none is rejected.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.network.settings import NetworkSettings
from mumimo_env.tr38901.clusters import draw_clusters
from mumimo_env.tr38901.draws import Draws
from mumimo_env.tr38901.large_scale import draw_large_scale
from mumimo_env.tr38901.layout import BORESIGHTS, SECTORS, Grid
from mumimo_env.tr38901.links import Terminals, drop_users, make_links, of_sites
from mumimo_env.tr38901.panels import Motion, Port, RayResponses, ray_powers, ray_responses
from mumimo_env.tr38901.path_loss import path_loss_db, penetration
from mumimo_env.tr38901.rays import draw_arrivals, draw_departures, make_taps

PORT = Port(elements=4, spacing=0.8, tilt=102)
_LEAST_DISTANCE_M = 10.0
_INDOOR_KMH = 3.0


class Drop(NamedTuple):
    """Where the K users of each of the C cells are. Cell `3 s + i` is sector `i` of site `s`."""

    positions_m: NDArray[np.float64]
    """(C, K, 3): east, north and height, from the foot of site 0."""
    indoor: NDArray[np.bool_]
    """(C, K): whether a user is in a building, and not in a car."""
    coupling_gain_db: NDArray[np.float64]
    """(C, K, C): the mean power of an entry of the channel from each cell to each user."""


class CellDrop(NamedTuple):
    """One cell's K users, each with its L strongest links. The first of those is the cell's own."""

    positions_m: NDArray[np.float64]  # (K, 3)
    indoor: NDArray[np.bool_]  # (K,)
    antennas: NDArray[np.int64]  # (K,)
    doppler: NDArray[np.float64]  # (K,): the highest shift, in radians per slot
    coupling_gains: NDArray[np.float64]  # (K, C), linear
    linked_cells: NDArray[np.int64]  # (K, L)
    delay_ns: NDArray  # (K, L, taps)
    tap_shares: NDArray  # (K, L, taps): of the link's power, with the antennas' pattern
    rays: RayResponses  # (K, L, ...): over the root of the coupling gain


def draw_cell(settings: NetworkSettings, grid: Grid, draws: Draws, cell: int) -> CellDrop:
    """The users of a cell, from that cell's own draws."""
    users = drop_users(
        draws.branch("user", settings.num_users), grid, settings.indoor_share, _LEAST_DISTANCE_M
    )
    carrier_ghz = settings.carrier_ghz
    assert carrier_ghz
    indoor_m, penetration_db = penetration(users, settings.sites, carrier_ghz)
    links = make_links(users, grid, indoor_m)
    large = draw_large_scale(links, carrier_ghz)
    taps = make_taps(links, large, draw_clusters(links, large), carrier_ghz)
    departures = draw_departures(links, large, taps)

    # The cells are numbered as they lie around the place that was drawn, until the grid is moved.
    by_sector = ray_powers(PORT, departures, BORESIGHTS.reshape(-1, 1, 1, 1, 1)).sum(axis=-1)
    tap_powers = np.moveaxis(by_sector, 0, 2).reshape(settings.num_users, settings.cells, -1)
    antenna_gains = tap_powers.sum(axis=-1)
    loss_db = path_loss_db(links, carrier_ghz) + penetration_db - large.shadowing_db
    gains = 10 ** (-loss_db.astype(float).repeat(SECTORS, axis=1) / 10) * antenna_gains
    strongest = np.argsort(-gains, kind="stable")[:, : 1 + settings.interferers]
    places, earlier_cells = grid.move(users.place, strongest[:, 0], cell)

    sites, sectors = np.divmod(strongest, SECTORS)
    each_user = np.arange(settings.num_users)[:, None]
    linked_gains = antenna_gains[each_user, strongest, None]
    linked_taps = of_sites(taps, sites)
    departures = of_sites(departures, sites)
    doppler = _doppler(settings, users)
    return CellDrop(
        positions_m=np.column_stack([places.real, places.imag, users.height_m]),
        indoor=users.indoor,
        antennas=_antennas(settings, users),
        doppler=doppler,
        coupling_gains=gains[each_user, earlier_cells],
        linked_cells=earlier_cells.argsort()[each_user, strongest],
        delay_ns=linked_taps.delay_ns,
        tap_shares=tap_powers[each_user, strongest] / linked_gains,
        rays=ray_responses(
            PORT,
            settings.panel,
            departures._replace(power=departures.power / linked_gains[..., None]),
            draw_arrivals(of_sites(links, sites), linked_taps),
            BORESIGHTS[sectors, None, None],
            _motion(users, doppler),
        ),
    )


def _antennas(settings: NetworkSettings, users: Terminals) -> NDArray[np.int64]:
    if settings.rx_antennas:
        return np.array(settings.rx_antennas)
    return users.draws.integers("antennas", 1, settings.max_rx_antennas)


def _doppler(settings: NetworkSettings, users: Terminals) -> NDArray[np.float64]:
    low, high = settings.doppler
    in_car = low + (high - low) * users.draws.uniform("speed").astype(float)
    return np.where(users.indoor, settings.doppler_at(_INDOOR_KMH), in_car)


def _motion(users: Terminals, doppler: NDArray) -> Motion:
    return Motion(
        bearing=360 * users.draws.uniform("bearing", 1, 1, 1),
        heading=360 * users.draws.uniform("heading", 1, 1, 1),
        doppler=doppler.astype(np.float32)[:, None, None, None],
    )
