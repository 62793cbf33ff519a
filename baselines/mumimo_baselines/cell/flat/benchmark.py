"""The `Benchmark` of `MuMimoCell-v0`."""

from typing import ClassVar

from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.cell.flat.policy import FLAT_POLICIES, cell_policy_names
from mumimo_env.cell import api

_RIVALS = {
    "full-buffer": ["tdma", "round-robin", "su-pf", "sus", "pf-trusting", "pf"],
    "xr": ["tdma", "round-robin", "pf", "m-lwdf", "edf"],
    "files": ["tdma", "round-robin", "pf", "m-lwdf", "edf"],
}


class FlatBenchmark(CellBenchmark):
    keywords: ClassVar[type] = api.FlatKeywords
    make_settings = staticmethod(api.make_settings)
    episodes_type = api.FlatEpisodes
    registry = FLAT_POLICIES
    policy_names = cell_policy_names()
    rivals = _RIVALS
    usual_size = 12 * 8
