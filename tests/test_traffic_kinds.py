"""Every table that has an entry for each kind of traffic. For a new kind, the failures list what to edit."""

import pkgutil

import pytest

from mumimo_baselines.cell.flat.policy import _tuned
from mumimo_env import CELL_SCENARIOS
from mumimo_env.cell.api import TRAFFIC

TABLES = [
    "mumimo_env.cell.timeline._RESULTS",
    "mumimo_baselines.cell.metrics._VALUES",
    "mumimo_baselines.cell.metrics._METRICS_BY_TRAFFIC",
    "mumimo_baselines.cell.metrics._LEGENDS",
    "mumimo_baselines.scoring.comparison._MEAN_INTERVALS",
    "mumimo_baselines.cell.flat.benchmark._RIVALS",
    "mumimo_baselines.cell.nr.benchmark._RIVALS",
    "mumimo_baselines.cell.flat.index.FIRST_GUESSES",
    "mumimo_agents.cell.flat.trainer._GAMMAS",
    "mumimo_agents.cell.flat.reinforce._PLAYS",
    "mumimo_agents.cell.flat.ppo._REWARD_SCALES",
]


@pytest.mark.parametrize("table", TABLES)
def test_a_table_has_every_kind(table):
    assert set(TRAFFIC) <= set(pkgutil.resolve_name(table))


def test_every_kind_has_a_scenario_to_tune_on():
    assert set(TRAFFIC) == {scenario.traffic for scenario in CELL_SCENARIOS.values()}


@pytest.mark.parametrize("rule", ["index", "sus"])
def test_tuned_json_has_what_mumimo_tune_prints_for_every_kind(rule):
    assert set(TRAFFIC) <= set(_tuned(rule))
