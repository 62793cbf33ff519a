"""Which problem a scenario belongs to."""

from typing import Any

from mumimo_env import checks
from mumimo_env.cell import api as cell
from mumimo_env.cell.flat.scenarios import CELL_SCENARIOS
from mumimo_env.cell.nr.scenarios import NR_SCENARIOS
from mumimo_env.envs.batch import Batch
from mumimo_env.period import settings as period
from mumimo_env.period.compact import make_episodes
from mumimo_env.period.scenarios import SCENARIOS


def make_batch(size: int, scenario: str | None, **keywords: Any) -> Batch:
    if scenario is not None:
        checks.choice("scenario", scenario, [*SCENARIOS, *CELL_SCENARIOS, *NR_SCENARIOS])
    if scenario in NR_SCENARIOS:
        return cell.NREpisodes(cell.make_nr_settings(scenario, **keywords), size)
    if scenario in CELL_SCENARIOS:
        return cell.FlatEpisodes(cell.make_settings(scenario, **keywords), size)
    return make_episodes(period.make_settings(scenario, **keywords), size)
