"""Which problem a scenario belongs to."""

from typing import Any

from mumimo_env import checks
from mumimo_env.cell import settings as cell
from mumimo_env.cell.episodes import CellEpisodes
from mumimo_env.cell.scenarios import CELL_SCENARIOS
from mumimo_env.envs.batch import Batch
from mumimo_env.period import settings as period
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.scenarios import SCENARIOS


def make_batch(size: int, scenario: str | None, **keywords: Any) -> Batch:
    if scenario is None or checks.choice("scenario", scenario, [*SCENARIOS, *CELL_SCENARIOS]) in SCENARIOS:
        return Episodes(period.make_settings(scenario, **keywords), size)
    return CellEpisodes(cell.make_settings(scenario, **keywords), size)
