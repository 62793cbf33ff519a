"""The `Benchmark` of `MuMimoNR-v0`."""

from collections.abc import Mapping
from typing import Any, ClassVar

from mumimo_baselines.cell.benchmark import CellBenchmark, Tuning
from mumimo_baselines.cell.measuring import play_to_the_end
from mumimo_baselines.cell.nr.index import FIRST_GUESSES, index
from mumimo_baselines.cell.nr.measuring import radio_counts
from mumimo_baselines.cell.nr.policy import NR_POLICIES, nr_policy_names
from mumimo_baselines.cell.play import Act
from mumimo_baselines.scoring.metrics import Measures
from mumimo_env import NR_SCENARIOS
from mumimo_env.cell import api

_RIVALS = {
    "nr-fair": ["round-robin", "su-pf", "pf", "sus", "pf-tuned"],
    "nr-xr": ["round-robin", "pf", "pf-tuned", "max-rate-tuned", "m-lwdf-tuned", "sus"],
    "nr-files": ["round-robin", "pf", "pf-tuned", "sus", "m-lwdf-tuned", "max-rate-tuned"],
    "nr-massive": ["round-robin", "su-pf", "pf", "pf-tuned", "sus"],
}


class NRBenchmark(CellBenchmark):
    env_id = api.NRSettings.env_id
    scenarios = NR_SCENARIOS
    episodes_type: ClassVar[type[api.CellEpisodes]] = api.NREpisodes
    registry = NR_POLICIES
    policy_names = nr_policy_names()
    rivals: ClassVar[Mapping[str, list[str]]] = _RIVALS
    usual_size = 16 * 16
    compared: ClassVar[tuple[str, ...]] = ("predictor", "precoder")
    playing_keywords = (*CellBenchmark.playing_keywords, "observe_feedback", "margin_db")
    tuning = Tuning("nr", index, FIRST_GUESSES)

    @staticmethod
    def play_through(act: Act, episodes: Any) -> Measures:
        return play_to_the_end(act, episodes, radio_counts)
