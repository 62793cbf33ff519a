"""The named scenarios. Published scores rest on them, so a change needs a new `model_revision`."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

DEFAULT_SCENARIO = "cell-fair"


class FlatScenario(NamedTuple):
    traffic: str
    num_users: int
    tx_antennas: int
    max_rx_antennas: int
    sounding_ports: int
    validation_seed: int
    """The first of consecutive seeds for tuning and for choosing checkpoints."""
    test_seed: int
    """The first of consecutive seeds for published scores."""


CELL_SCENARIOS: Mapping[str, FlatScenario] = MappingProxyType(
    {
        "cell-fair": FlatScenario("full-buffer", 12, 8, 4, 4, 16 * 10**9, 26 * 10**9),
        "cell-xr": FlatScenario("xr", 12, 8, 4, 4, 17 * 10**9, 27 * 10**9),
        "cell-files": FlatScenario("files", 12, 8, 4, 4, 18 * 10**9, 28 * 10**9),
        "cell-massive": FlatScenario("full-buffer", 32, 32, 2, 8, 19 * 10**9, 29 * 10**9),
    }
)
"""The scenarios of `MuMimoCell-v0` by name, each with its traffic, its sizes and its first seeds."""
