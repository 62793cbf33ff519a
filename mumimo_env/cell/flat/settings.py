"""The keywords of `gymnasium.make` for `MuMimoCell-v0`, and the checked settings that they give."""

from dataclasses import dataclass
from typing import Annotated, Any

from mumimo_env import checks
from mumimo_env.cell.flat.scenarios import CELL_SCENARIOS, DEFAULT_SCENARIO
from mumimo_env.cell.settings import CellKeywords, CellSettings, link_keyword, resolve_cell
from mumimo_env.channels.drops import as_time_series
from mumimo_env.envs.keywords import Keyword, checked, defaults, one_of
from mumimo_env.envs.system import SYSTEM

POWER_ALLOCATIONS = ("per-user", "water-filling", "equal")


class FlatKeywords(CellKeywords, total=False):
    """The keywords that change a scenario of `MuMimoCell-v0`."""

    link: Annotated[
        str | None,
        link_keyword(
            '"mcs-aware" sends by the MCS table, and "ideal" delivers the mutual information.',
            ("mcs-aware", "ideal"),
            removed="mcs",
        ),
    ]
    power_allocation: Annotated[
        str | None,
        Keyword(
            '"water-filling" and "equal" share power among all streams, whoever they belong to.',
            one_of(*POWER_ALLOCATIONS),
            POWER_ALLOCATIONS[0],
            SYSTEM,
        ),
    ]


@dataclass(frozen=True, kw_only=True)
class FlatSettings(CellSettings):
    env_id = "MuMimoCell-v0"

    link: str
    power_allocation: str


def make_settings(scenario: str | None = None, **keywords: Any) -> FlatSettings:
    """A scenario with keywords laid over it."""
    given = checked(FlatKeywords, keywords)
    name = checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, CELL_SCENARIOS)
    settings = FlatSettings(
        **{**defaults(FlatKeywords), **resolve_cell(CELL_SCENARIOS[name], given, as_time_series, lead=1)}
    )
    settings.check()
    return settings
