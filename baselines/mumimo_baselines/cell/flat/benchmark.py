"""The `Benchmark` of `MuMimoCell-v0`."""

from collections.abc import Mapping
from typing import ClassVar

from mumimo_baselines.cell.benchmark import CellBenchmark, Tuning
from mumimo_baselines.cell.flat.index import FIRST_GUESSES, index
from mumimo_baselines.cell.flat.policy import FLAT_POLICIES, cell_policy_names
from mumimo_env import CELL_SCENARIOS
from mumimo_env.cell import api

_RIVALS = {
    "cell-fair": ["tdma", "round-robin", "su-pf", "sus", "pf-trusting", "pf"],
    "cell-xr": ["tdma", "round-robin", "pf", "m-lwdf", "sus", "edf", "srpt"],
    "cell-files": ["tdma", "round-robin", "pf", "sus", "edf", "srpt"],
    "cell-massive": ["tdma", "round-robin", "su-pf", "sus", "pf-trusting", "pf"],
}


class FlatBenchmark(CellBenchmark):
    env_id = api.FlatSettings.env_id
    scenarios = CELL_SCENARIOS
    episodes_type = api.FlatEpisodes
    registry = FLAT_POLICIES
    policy_names = cell_policy_names()
    rivals = _RIVALS
    usual_size = 12 * 8
    warm_up_keywords: ClassVar[Mapping[str, object]] = {"control": "direct"}
    tuning = Tuning("flat", index, FIRST_GUESSES)
