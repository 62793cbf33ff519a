"""The table of problems: one row for each environment."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from mumimo_env import checks
from mumimo_env.cell import api as cell
from mumimo_env.cell.flat.scenarios import CELL_SCENARIOS
from mumimo_env.cell.network.scenarios import NETWORK_SCENARIOS
from mumimo_env.cell.nr.scenarios import NR_SCENARIOS
from mumimo_env.envs.batch import Batch
from mumimo_env.envs.system import SystemSettings
from mumimo_env.period import settings as period
from mumimo_env.period.compact import make_episodes
from mumimo_env.period.scenarios import DEFAULT_SCENARIO, SCENARIOS


class ProblemType(NamedTuple):
    label: str
    """The problem's name in messages."""
    scenarios: Mapping[str, Any]
    """The problem's scenarios by name. Each has a `validation_seed` and a `test_seed`."""
    keywords: type
    """The `TypedDict` that declares the keywords of its environment."""
    make_settings: Callable[..., SystemSettings]
    """A function that makes settings from a scenario's name and keywords."""
    make_batch: Callable[..., Batch]
    """A function that makes a batch from settings and a number of rows. A network has one for each cell."""
    replaced_keywords: Collection[str] = ()
    """Other problems' keywords, for which `make_settings` says what to use instead."""


PROBLEMS: dict[str, ProblemType] = {
    "MuMimoSched-v0": ProblemType(
        "one period", SCENARIOS, period.Keywords, period.make_settings, make_episodes
    ),
    "MuMimoCell-v0": ProblemType(
        "the flat cell", CELL_SCENARIOS, cell.FlatKeywords, cell.make_settings, cell.FlatEpisodes
    ),
    "MuMimoNR-v0": ProblemType(
        "the 5G cell", NR_SCENARIOS, cell.NRKeywords, cell.make_nr_settings, cell.make_nr_episodes
    ),
    "MuMimoNetwork-v0": ProblemType(
        "the network",
        NETWORK_SCENARIOS,
        cell.NetworkKeywords,
        cell.make_network_settings,
        cell.make_cells,
        cell.REPLACED_IN_NETWORK,
    ),
}
"""Each problem by the id of its environment, which its settings also have as `env_id`."""


def env_ids() -> dict[str, str]:
    """The id of each scenario's environment."""
    return {scenario: env_id for env_id, problem in PROBLEMS.items() for scenario in problem.scenarios}


def env_id_of(scenario: str) -> str:
    return env_ids()[checks.choice("scenario", scenario, env_ids())]


def problem_of(scenario: str) -> ProblemType:
    return PROBLEMS[env_id_of(scenario)]


def make_batch(size: int, scenario: str | None, **keywords: Any) -> Batch:
    problem = problem_of(DEFAULT_SCENARIO if scenario is None else scenario)
    return problem.make_batch(problem.make_settings(scenario, **keywords), size)
