"""Every table that has an entry for each kind of traffic. For a new kind, the failures list what to edit."""

import pkgutil

import pytest

from mumimo_agents.cell.nr.mixtures import NR_MIXTURES, UMA_MIXTURES
from mumimo_agents.cell.nr.playing import NR_TASKS, UMA_TASKS
from mumimo_agents.cell.nr.trainer import _GAMMAS
from mumimo_baselines.cell.flat.policy import _tuned
from mumimo_baselines.cell.nr.policy import _index_constants
from mumimo_env import CELL_SCENARIOS, NR_SCENARIOS
from mumimo_env.cell.api import TRAFFIC

TABLES = [
    "mumimo_env.cell.timeline._RESULTS",
    "mumimo_baselines.cell.columns._VALUES",
    "mumimo_baselines.cell.columns._LEGENDS",
    "mumimo_baselines.cell.benchmark._DISTRIBUTIONS",
    "mumimo_baselines.cell.nr.index.FIRST_GUESSES",
    "mumimo_baselines.cell.flat.index.FIRST_GUESSES",
    "mumimo_agents.cell.flat.trainer._GAMMAS",
    "mumimo_agents.cell.flat.reinforce._PLAYS",
    "mumimo_agents.cell.flat.ppo._REWARD_SCALES",
    "mumimo_agents.cell.nr.playing.NR_TASKS",
    "mumimo_agents.cell.nr.playing.UMA_TASKS",
    "mumimo_baselines.studies.network_trials._SCENARIOS",
    "mumimo_baselines.studies.network_trials._SHORTER",
]


@pytest.mark.parametrize("table", TABLES)
def test_a_table_has_every_kind(table):
    assert set(TRAFFIC) <= set(pkgutil.resolve_name(table))


@pytest.mark.parametrize("scenarios", [CELL_SCENARIOS, NR_SCENARIOS])
def test_every_kind_has_a_scenario_to_tune_on(scenarios):
    assert set(TRAFFIC) == {scenario.traffic for scenario in scenarios.values()}


@pytest.mark.parametrize("traffic", TRAFFIC)
def test_the_5g_cells_tables_have_every_kinds_constants_and_network(traffic):
    assert all(traffic in _index_constants()[cell] for cell in ("nr", "network"))
    for tasks, mixtures in ((NR_TASKS, NR_MIXTURES), (UMA_TASKS, UMA_MIXTURES)):
        assert tasks[traffic] in _GAMMAS.keys() & {mixture.task for mixture in mixtures.values()}


@pytest.mark.parametrize("rule", ["index", "sus"])
def test_tuned_json_has_what_mumimo_tune_prints_for_every_kind(rule):
    assert set(TRAFFIC) <= set(_tuned(rule))
