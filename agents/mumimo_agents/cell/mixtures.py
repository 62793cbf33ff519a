"""What the mixtures of both radios share."""

from typing import Any


def size(users: int, tx: int, rx: int, ports: int) -> dict[str, Any]:
    """The keywords of a cell of this size."""
    return {"num_users": users, "tx_antennas": tx, "max_rx_antennas": rx, "sounding_ports": ports}
