"""Step 1: a hexagonal grid of sites with wrap-around, each with three sectors.

A place on the ground is the complex number `x + jy`, in metres. Cell `3 s + i` is sector `i` of site `s`.
"""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.tr38901.draws import Draws

SITE_HEIGHT_M = 25.0
BORESIGHTS = np.array([30, 150, 270], np.float32)
"""The azimuth of each sector, which points at a neighbouring site."""
SECTORS = len(BORESIGHTS)
SHIFTS = {1: (1, 0), 3: (1, 1), 7: (2, 1), 19: (3, 2)}
"""For each number of sites, the steps along the grid's two axes from a site to its nearest copy."""

_TURNS = np.exp(1j * np.radians(60 * np.arange(6)))
_CANDIDATES = 24  # places for a user, of which it takes the first that is not too near a site


class Grid:
    """The sites, and their copies all around, so that no cell is at an edge."""

    def __init__(self, sites: int, site_distance_m: float) -> None:
        self._axes = site_distance_m * np.exp(1j * np.radians([30, 90]))
        self.sites = _two_rings(*self._axes)[:sites]
        shift = np.dot(SHIFTS[sites], self._axes)
        self._copies = _two_rings(shift, shift * _TURNS[1])

    def offsets(self, places: NDArray) -> NDArray[np.complex128]:
        """From the nearest copy of each site to each place, along a new last axis."""
        offsets = places[..., None, None] - self.sites[:, None] - self._copies
        return _shortest(offsets)

    def random_places(self, draws: Draws, least_distance_m: float) -> NDArray[np.complex128]:
        """Places that are uniform between the sites, in a rhombus of four that stands for any other."""
        places: NDArray = draws.uniform("place", _CANDIDATES, 2) @ self._axes
        corners = np.array([0, *self._axes, self._axes.sum()])
        is_allowed = np.abs(_shortest(places[..., None] - corners)) >= least_distance_m
        return np.take_along_axis(places, is_allowed.argmax(axis=-1)[..., None], -1)[..., 0]

    def move(self, places: NDArray, cells: NDArray, target: int) -> tuple[NDArray, NDArray]:
        """Shift and turn the grid around each of U places, until its given cell has become the target.

        That leaves the grid as it was. Returns the new places, and (U, cells): what each cell was before.
        """
        site, sector = np.divmod(cells, SECTORS)
        target_site, target_sector = divmod(target, SECTORS)
        turn = np.exp(2j * np.pi * (target_sector - sector) / SECTORS)
        offsets = self.offsets(places)[np.arange(len(places)), site]
        moved = self._wrapped(self.sites[target_site] + offsets * turn)

        earlier_places = self.sites[site, None] + (self.sites - self.sites[target_site]) / turn[:, None]
        earlier_sites = np.abs(self.offsets(earlier_places)).argmin(axis=-1)
        earlier_sectors = (np.arange(SECTORS) + sector[:, None] - target_sector) % SECTORS
        earlier_cells = SECTORS * earlier_sites[:, :, None] + earlier_sectors[:, None]
        return moved, earlier_cells.reshape(len(places), -1)

    def _wrapped(self, places: NDArray) -> NDArray[np.complex128]:
        """The copy of each place that lies among the sites themselves."""
        offsets = self.offsets(places)
        return self.sites[np.abs(offsets).argmin(axis=-1)] + _shortest(offsets)


def _two_rings(first: complex, second: complex) -> NDArray[np.complex128]:
    """The middle of the grid that has these two axes, and the 6 and the 12 places around it."""
    inner, outer = np.outer(_TURNS, [first]), np.outer(_TURNS, [2 * first, first + second])
    return np.concatenate([[0], inner.ravel(), outer.ravel()])


def _shortest(offsets: NDArray) -> NDArray[np.complex128]:
    return np.take_along_axis(offsets, np.abs(offsets).argmin(axis=-1)[..., None], -1)[..., 0]
