"""The `Benchmark` of `MuMimoNetwork-v0`. An episode is a drop, and is played by itself."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from mumimo_baselines.cell.benchmark import Tuning
from mumimo_baselines.cell.metrics import CellScore
from mumimo_baselines.cell.network import kpis
from mumimo_baselines.cell.network.measuring import play_drop
from mumimo_baselines.cell.network.whole_models import as_policy_of_cells
from mumimo_baselines.cell.nr.benchmark import NRBenchmark
from mumimo_baselines.cell.nr.index import FIRST_GUESSES, index
from mumimo_baselines.cell.nr.policy import NR_POLICIES
from mumimo_baselines.cell.play import Act
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Table, Tracer
from mumimo_baselines.scoring.metrics import Measures
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env import NETWORK_SCENARIOS
from mumimo_env.cell.api import NetworkCells, NetworkSettings

_DROPS = 4


class NetworkBenchmark(NRBenchmark):
    env_id = NetworkSettings.env_id
    scenarios = NETWORK_SCENARIOS
    episodes_type = NetworkCells
    registry = replace(NR_POLICIES, adapt=as_policy_of_cells)
    rivals: ClassVar[Mapping[str, list[str]]] = {
        "uma-fair": ["su-pf", "pf", "sus", "pf-tuned"],
        "uma-xr": ["pf", "pf-tuned", "m-lwdf-tuned", "sus"],
        "uma-files": ["pf-tuned", "sus", "max-rate-tuned"],
    }
    has_kpi_intervals = True
    power_keyword = "tx_power_dbm"
    replayed = 1
    tuning = Tuning("network", index, FIRST_GUESSES)

    @property
    def batch_size(self) -> int:
        return 1

    def default_episodes(self) -> int:
        return _DROPS

    @staticmethod
    def play_through(act: Act, episodes: Any) -> Measures:
        return play_drop(act, episodes)

    def score(self, measures: Measures) -> CellScore:
        return kpis.with_intervals(super().score(measures), self.settings, measures)

    @classmethod
    def layout(cls, settings: SavedSettings) -> Layout:
        return kpis.with_kpis_shown(super().layout(settings))

    def tracer(self, policy: object) -> Tracer:
        return partial(_with_cells, super().tracer(policy), self.settings.cells)


def _with_cells(tracer: Tracer, cells: int, starts: Mapping[int, object]) -> dict[str, Table]:
    """The tables of a trace, with each row of the batch told as its episode and its cell."""
    tables = tracer(starts)
    for name, table in tables.items():
        episode, cell = np.divmod(table.pop("episode"), cells)
        tables[name] = {"episode": episode, "cell": cell, **table}
    return tables
