"""The named scenarios. Published scores rest on them, so none of this may change within a version."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

DEFAULT_SCENARIO = "paper-grouping"


class PeriodScenario(NamedTuple):
    task: str
    num_users: int
    tx_antennas: int
    max_rx_antennas: int
    rx_antennas: tuple[int, ...] | None
    """Each user's antennas, or None if they are drawn from 1 to `max_rx_antennas`."""
    validation_seed: int
    """The first of consecutive seeds for tuning and for choosing checkpoints."""
    test_seed: int
    """The first of consecutive seeds for published scores."""


# The seeds lie past 2^32, where Stable-Baselines3's seeds end, and 10^9 apart.
SCENARIOS: Mapping[str, PeriodScenario] = MappingProxyType(
    {
        "paper-grouping": PeriodScenario("grouping", 6, 6, 4, (1, 1, 1, 2, 3, 4), 11 * 10**9, 21 * 10**9),
        "paper-selection": PeriodScenario("selection", 20, 12, 2, None, 12 * 10**9, 22 * 10**9),
        "medium": PeriodScenario("grouping", 12, 8, 4, None, 13 * 10**9, 23 * 10**9),
        "large": PeriodScenario("grouping", 16, 12, 4, None, 14 * 10**9, 24 * 10**9),
        "massive": PeriodScenario("grouping", 48, 24, 4, None, 15 * 10**9, 25 * 10**9),
    }
)
"""The scenarios of `MuMimoSched-v0` by name, each with its task, its sizes and its first seeds."""
