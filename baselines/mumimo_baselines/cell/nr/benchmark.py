"""The `Benchmark` of `MuMimoNR-v0`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from mumimo_baselines.cell.benchmark import CellBenchmark, Tuning
from mumimo_baselines.cell.nr import metrics
from mumimo_baselines.cell.nr.index import FIRST_GUESSES, index
from mumimo_baselines.cell.nr.policy import NR_POLICIES, nr_policy_names
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Measures
from mumimo_env.cell import api

_QUEUE_RIVALS = [
    *("round-robin", "su-pf", "max-rate", "pf-retx-first", "pf", "m-lwdf", "edf"),
    *("pf-tuned", "m-lwdf-tuned", "max-rate-tuned"),
]
_RIVALS = {
    "full-buffer": ["round-robin", "su-pf", "su-pf-tuned", "pf-retx-first", "pf", "pf-tuned"],
    "xr": _QUEUE_RIVALS,
    "files": _QUEUE_RIVALS,
}


class NRBenchmark(CellBenchmark):
    episodes_type: ClassVar[Any] = api.NREpisodes
    registry = NR_POLICIES
    policy_names = nr_policy_names()
    rivals: ClassVar[Mapping[str, list[str]]] = _RIVALS
    usual_size = 16 * 16
    score_type: ClassVar[type] = metrics.NRScore
    format_version = 5
    compared: ClassVar[tuple[str, ...]] = ("predictor", "precoder")
    playing_keywords = (*CellBenchmark.playing_keywords, "observe_feedback", "margin_db")
    later_keywords: ClassVar[Mapping[str, Any]] = {
        "link": "simple",
        "bler_target": 0.1,
        "olla_step_db": 1.0,
        "margin_db": 6.0,
        "observe_feedback": False,
    }
    tuning: ClassVar[Any] = Tuning("nr", index, FIRST_GUESSES)
    with_sweep_metrics = staticmethod(metrics.with_capacity)
    totals = staticmethod(metrics.totals)

    def score(self, measures: Measures) -> metrics.NRScore:
        return metrics.score(self.instances.settings, measures)

    @staticmethod
    def layout(settings: Mapping[str, Any]) -> Layout:
        return metrics.layout(settings)
