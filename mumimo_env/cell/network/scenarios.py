"""The named scenarios. Published scores rest on them, so a change needs a new `model_revision`."""

from collections.abc import Mapping
from types import MappingProxyType

from mumimo_env.cell.nr.scenarios import NRScenario

DEFAULT_SCENARIO = "uma-fair"

NETWORK_SCENARIOS: Mapping[str, NRScenario] = MappingProxyType(
    {
        "uma-fair": NRScenario("full-buffer", 10, 32, 4, 20, 8, 51 * 10**9, 61 * 10**9),
        "uma-xr": NRScenario("xr", 10, 32, 4, 20, 8, 52 * 10**9, 62 * 10**9),
        "uma-files": NRScenario("files", 10, 32, 4, 20, 8, 53 * 10**9, 63 * 10**9),
    }
)
"""The scenarios of `MuMimoNetwork-v0` by name, each with its traffic, a cell's sizes and its first seeds."""

SLOTS = {"full-buffer": 500, "xr": 1000, "files": 2000}
"""The default length of an episode for each kind of traffic."""
OFFERED_MBPS = {"xr": 9.0, "files": 6.0}
"""A user's default load."""
