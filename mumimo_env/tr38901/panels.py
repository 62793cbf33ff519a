"""Section 7.3 and step 11: the antennas at both ends, and what each ray gives between them.

A site's panel has rows and columns of positions. Each has two ports, slanted by +45 and -45 degrees, and a
port is a short column of elements. A user has pairs of isotropic antennas, at 0 and 90 degrees, side by side.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.tr38901.rays import Arrivals, Departures

SPACING = 0.5
"""In wavelengths, between a panel's columns and between a user's pairs."""
_BEAMWIDTH, _MOST_ATTENUATION_DB, _ELEMENT_GAIN_DB = 65.0, 30.0, 8.0  # Table 7.3-1


class Port(NamedTuple):
    elements: int
    spacing: float  # between them, in wavelengths
    tilt: float  # the zenith at which they add up


class RayResponses(NamedTuple):
    """What each ray gives between a panel and a user. Fields but the first are phases, (..., taps, rays).

    Between a port and an antenna, it is an entry of `gains` times the phasors of their two positions.
    """

    gains: NDArray[np.complex64]  # (..., 2, 2, taps, rays): to each polarisation, from each slant
    pair_step: NDArray[np.float32]  # from one of the user's pairs to the next
    corner: NDArray[np.float32]  # of the panel's first position, seen from the panel's middle
    row_step: NDArray[np.float32]
    column_step: NDArray[np.float32]
    doppler: NDArray[np.float32]  # from one slot to the next


class Motion(NamedTuple):
    """How each user stands and moves. Each field must broadcast against (..., taps, rays)."""

    bearing: NDArray  # the azimuth that it faces
    heading: NDArray  # the azimuth that it moves towards
    doppler: NDArray  # its highest shift, in radians per slot


def element_gain(zenith: NDArray, azimuth: NDArray) -> NDArray:
    """Table 7.3-1, as a factor on the power. The azimuth is from the boresight."""
    azimuth = azimuth - 360 * np.rint(azimuth / 360)
    attenuation_db = 12 / _BEAMWIDTH**2 * ((zenith - 90) ** 2 + azimuth**2)
    gain_db = _ELEMENT_GAIN_DB - np.minimum(attenuation_db, _MOST_ATTENUATION_DB)
    return np.exp(gain_db * np.float32(np.log(10) / 10))


def array_factor(port: Port, zenith: NDArray) -> NDArray:
    """A port's amplitude over that of one element (7.3-1). It is real, seen from the port's middle."""
    step = 2 * np.pi * port.spacing * (_cos(zenith) - _cos(np.float32(port.tilt)))
    above_the_middle = np.arange((port.elements - 1) / 2, 0, -1, dtype=np.float32)
    pairs = sum(np.cos(place * step) for place in above_the_middle)
    return (2 * pairs + port.elements % 2) / port.elements**0.5


def ray_powers(port: Port, rays: Departures, boresights: NDArray) -> NDArray:
    """Each ray's power between any port of a panel and any antenna. The boresights broadcast against them."""
    both_polarisations = rays.power * (1 + rays.leakage) * array_factor(port, rays.zenith) ** 2
    return both_polarisations / 2 * element_gain(rays.zenith, rays.azimuth - boresights)


def ray_responses(
    port: Port,
    panel: tuple[int, int],
    rays: Departures,
    arrivals: Arrivals,
    boresights: NDArray,
    motion: Motion,
) -> RayResponses:
    """The terms of equations 7.5-28 and 7.5-29, with the polarisation model 2. `panel` is (rows, columns)."""
    azimuth = rays.azimuth - boresights
    field = np.sqrt(rays.power * element_gain(rays.zenith, azimuth) / 2) * array_factor(port, rays.zenith)
    crossed = field * np.sqrt(rays.leakage)
    phasors = phasor(arrivals.phases)
    from_vertical = phasors[..., 0, :, :] * np.stack([field, crossed], axis=-3)
    from_horizontal = phasors[..., 1, :, :] * np.stack([crossed, field], axis=-3)
    level = _sin(arrivals.zenith)  # the part of an arriving ray that lies in the user's plane
    per_row = 2 * np.pi * port.elements * port.spacing * _cos(rays.zenith)
    per_column = 2 * np.pi * SPACING * _sin(rays.zenith) * _sin(azimuth)
    return RayResponses(
        gains=np.stack([from_vertical + from_horizontal, from_vertical - from_horizontal], axis=-3),
        pair_step=2 * np.pi * SPACING * level * _sin(arrivals.azimuth - motion.bearing),
        corner=-((panel[0] - 1) * per_row + (panel[1] - 1) * per_column) / 2,
        row_step=per_row,
        column_step=per_column,
        doppler=motion.doppler * level * _cos(arrivals.azimuth - motion.heading),
    )


def _sin(degrees: NDArray) -> NDArray:
    return np.sin(degrees * (np.pi / 180))


def _cos(degrees: NDArray | np.float32) -> NDArray:
    return np.cos(degrees * (np.pi / 180))


def phasor(radians: NDArray) -> NDArray[np.complex64]:
    """`exp(1j * radians)`, which NumPy's complex exponential takes ten times as long to give."""
    phasors = np.empty(radians.shape, np.complex64)
    phasors.real = np.cos(radians)
    phasors.imag = np.sin(radians)
    return phasors
