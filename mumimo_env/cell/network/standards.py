"""Refusing a network that 5G or TR 38.901 does not allow."""

import math

from mumimo_env.cell.nr.resources import STANDARD_PRBS, spacing_khz
from mumimo_env.cell.nr.settings import NRSettings

_MOST_BAND_SHARE = 0.1  # of the carrier frequency
_LONGEST_LINK_M = 5000.0


def check_band(settings: NRSettings) -> None:
    spacing, band_mhz = spacing_khz(settings), settings.bandwidth_mhz
    if spacing not in STANDARD_PRBS:
        raise ValueError(
            f"slot_ms={settings.slot_ms:g} means a subcarrier spacing of {spacing:g} kHz, which 5G does not "
            "have at these carriers; use 1, 0.5 or 0.25"
        )
    bands = STANDARD_PRBS[spacing]
    if band_mhz not in bands:
        raise ValueError(
            f"bandwidth_mhz={band_mhz:g} is no channel bandwidth of TS 38.101-1 at {spacing:g} kHz "
            f"(slot_ms={settings.slot_ms:g}); use one of {', '.join(map(str, bands))}"
        )
    if settings.subbands > bands[band_mhz]:
        raise ValueError(
            f"subbands={settings.subbands}, but bandwidth_mhz={band_mhz:g} has only {bands[band_mhz]} PRBs, "
            "and a subband needs at least one"
        )
    assert settings.carrier_ghz
    if band_mhz > _MOST_BAND_SHARE * (1000 * settings.carrier_ghz):
        raise ValueError(
            f"bandwidth_mhz={band_mhz:g} is over a tenth of carrier_ghz={settings.carrier_ghz:g}, which is "
            "the most that TR 38.901 covers"
        )


def check_distance(sites: int, site_distance_m: float) -> None:
    """The wrapped grid is a hexagon with the area of all sites, and no link is longer than its radius."""
    most_m = math.floor(_LONGEST_LINK_M / math.sqrt(sites / 3))
    if site_distance_m > most_m:
        raise ValueError(
            f"site_distance_m={site_distance_m:g} gives links of over 5 km, where the path loss of TR 38.901 "
            f"ends; with sites={sites} it may be at most {most_m}"
        )
