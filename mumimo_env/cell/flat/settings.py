"""The keywords of `gymnasium.make` for `MuMimoCell-v0`, and the checked settings that they give."""

from dataclasses import dataclass

from mumimo_env import checks
from mumimo_env.cell.flat.scenarios import CELL_SCENARIOS, DEFAULT_SCENARIO
from mumimo_env.cell.settings import CELL, CellSettings, link_values, resolve_cell
from mumimo_env.channels.drops import as_time_series
from mumimo_env.envs.keywords import checked, keyword, one_of
from mumimo_env.envs.system import SYSTEM

POWER_ALLOCATIONS = ("per-user", "water-filling", "equal")


@dataclass(frozen=True, kw_only=True)
class FlatSettings(CellSettings):
    env_id = "MuMimoCell-v0"

    link: str = keyword(
        '"mcs-aware" sends by the MCS table, and "ideal" delivers the mutual information.',
        link_values(("mcs-aware", "ideal"), removed="mcs"),
        "mcs-aware",
        CELL,
    )
    power_allocation: str = keyword(
        '"water-filling" and "equal" share power among all streams, whoever they belong to.',
        one_of(*POWER_ALLOCATIONS),
        "per-user",
        SYSTEM,
    )


def make_settings(scenario: str | None = None, **keywords: object) -> FlatSettings:
    """The checked settings of a scenario with keywords laid over it."""
    given = checked(FlatSettings, keywords)
    name = checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, CELL_SCENARIOS)
    settings = FlatSettings(**resolve_cell(FlatSettings, CELL_SCENARIOS[name], given, as_time_series, lead=1))
    settings.check()
    return settings
