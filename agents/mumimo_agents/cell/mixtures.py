"""What the mixtures of both radios share."""

from typing import Any

WEAK_PILOTS_AND_FAST_USERS: tuple[dict[str, object], ...] = (
    {"pilot_gain_db": -8},
    {"pilot_gain_db": -14},
    {"pilot_gain_db": -18},
    {"pilot_gain_db": -22},
    {"pilot_gain_db": -26},
    {"speed_kmh": (30, 60)},
    {"speed_kmh": (50, 80)},
    {"speed_kmh": (60, 90)},
    {"speed_kmh": (60, 130)},
    {"speed_kmh": (20, 90), "pilot_gain_db": -12},
)
"""Cells with poor estimates, in which a net that has never met them falls behind the textbook."""


def size(users: int, tx: int, rx: int, ports: int) -> dict[str, Any]:
    """The keywords of a cell of this size."""
    return {"num_users": users, "tx_antennas": tx, "max_rx_antennas": rx, "sounding_ports": ports}
