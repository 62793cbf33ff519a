"""The named scenarios. Published scores rest on them, so a change needs a new `model_revision`."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

DEFAULT_SCENARIO = "nr-fair"


class NRScenario(NamedTuple):
    traffic: str
    num_users: int
    tx_antennas: int
    max_rx_antennas: int
    sounding_ports: int
    max_group: int
    validation_seed: int
    """The first of consecutive seeds for tuning and for choosing checkpoints."""
    test_seed: int
    """The first of consecutive seeds for published scores."""


NR_SCENARIOS: Mapping[str, NRScenario] = MappingProxyType(
    {
        "nr-fair": NRScenario("full-buffer", 16, 16, 4, 16, 8, 31 * 10**9, 41 * 10**9),
        "nr-xr": NRScenario("xr", 12, 16, 4, 16, 8, 32 * 10**9, 42 * 10**9),
        "nr-files": NRScenario("files", 16, 16, 4, 16, 8, 33 * 10**9, 43 * 10**9),
        "nr-massive": NRScenario("full-buffer", 32, 64, 4, 32, 12, 34 * 10**9, 44 * 10**9),
    }
)
"""The scenarios of `MuMimoNR-v0` by name, each with its traffic, its sizes and its first seeds."""

OFFERED_MBPS = {"xr": 23.0, "files": 12.0}
"""A user's default load."""
