"""The table of environments, with one row for each."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from mumimo_env import checks
from mumimo_env.cell import api as cell
from mumimo_env.cell.flat.scenarios import CELL_SCENARIOS
from mumimo_env.cell.network.scenarios import NETWORK_SCENARIOS
from mumimo_env.cell.nr.scenarios import NR_SCENARIOS
from mumimo_env.envs.batch import Batch
from mumimo_env.envs.system import Scenario, SystemSettings
from mumimo_env.period import settings as period
from mumimo_env.period.compact import make_episodes
from mumimo_env.period.scenarios import DEFAULT_SCENARIO, SCENARIOS


class Environment(NamedTuple):
    label: str
    """The environment's name in messages."""
    scenarios: Mapping[str, Scenario]
    settings_type: type[SystemSettings]
    """The class of its settings, which declares its keywords."""
    make_settings: Callable[..., SystemSettings]
    """A function that makes settings from a scenario's name and keywords."""
    make_batch: Callable[..., Batch]
    """A function that makes a batch from settings and a number of rows. A network has one for each cell."""


ENVIRONMENTS: dict[str, Environment] = {
    "MuMimoSched-v0": Environment(
        "one period", SCENARIOS, period.Settings, period.make_settings, make_episodes
    ),
    "MuMimoCell-v0": Environment(
        "the flat cell", CELL_SCENARIOS, cell.FlatSettings, cell.make_settings, cell.FlatEpisodes
    ),
    "MuMimoNR-v0": Environment(
        "the 5G cell", NR_SCENARIOS, cell.NRSettings, cell.make_nr_settings, cell.make_nr_episodes
    ),
    "MuMimoNetwork-v0": Environment(
        "the network", NETWORK_SCENARIOS, cell.NetworkSettings, cell.make_network_settings, cell.make_cells
    ),
}
"""Each environment by its id, which its settings also have as `env_id`."""


def env_ids() -> dict[str, str]:
    """The id of each scenario's environment."""
    return {
        scenario: env_id for env_id, environment in ENVIRONMENTS.items() for scenario in environment.scenarios
    }


def env_id_of(scenario: str) -> str:
    return env_ids()[checks.choice("scenario", scenario, env_ids())]


def environment_of(scenario: str) -> Environment:
    return ENVIRONMENTS[env_id_of(scenario)]


def make_batch(size: int, scenario: str | None, **keywords: object) -> Batch:
    environment = environment_of(DEFAULT_SCENARIO if scenario is None else scenario)
    return environment.make_batch(environment.make_settings(scenario, **keywords), size)
