"""The `Benchmark` of `MuMimoNR-v0`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from mumimo_baselines.cell.benchmark import CellBenchmark, Tuning
from mumimo_baselines.cell.measuring import play_to_the_end
from mumimo_baselines.cell.nr import metrics
from mumimo_baselines.cell.nr.index import FIRST_GUESSES, index
from mumimo_baselines.cell.nr.policy import NR_POLICIES, nr_policy_names
from mumimo_baselines.cell.play import Act
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Measures
from mumimo_env.cell import api

_RIVALS = {
    "nr-fair": ["round-robin", "su-pf", "pf", "sus", "pf-tuned"],
    "nr-xr": ["round-robin", "pf", "pf-tuned", "max-rate-tuned", "m-lwdf-tuned", "sus"],
    "nr-files": ["round-robin", "pf", "pf-tuned", "sus", "m-lwdf-tuned", "max-rate-tuned"],
    "nr-massive": ["round-robin", "su-pf", "pf", "pf-tuned", "sus"],
}


class NRBenchmark(CellBenchmark):
    episodes_type: ClassVar[Any] = api.NREpisodes
    registry = NR_POLICIES
    policy_names = nr_policy_names()
    rivals: ClassVar[Mapping[str, list[str]]] = _RIVALS
    usual_size = 16 * 16
    score_type: ClassVar[type] = metrics.NRScore
    compared: ClassVar[tuple[str, ...]] = ("predictor", "precoder")
    playing_keywords = (*CellBenchmark.playing_keywords, "observe_feedback", "margin_db")
    tuning: ClassVar[Any] = Tuning("nr", index, FIRST_GUESSES)
    with_sweep_metrics = staticmethod(metrics.with_capacity)

    @staticmethod
    def play_through(act: Act, episodes: Any) -> Measures:
        return play_to_the_end(act, episodes, metrics.radio_counts)

    def score(self, measures: Measures) -> metrics.NRScore:
        return metrics.score(self.instances.settings, measures)

    @staticmethod
    def layout(settings: Mapping[str, Any]) -> Layout:
        return metrics.layout(settings)
