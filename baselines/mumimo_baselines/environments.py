"""The `Benchmark` of each environment."""

from mumimo_baselines.cell.flat.benchmark import FlatBenchmark
from mumimo_baselines.cell.network.benchmark import NetworkBenchmark
from mumimo_baselines.cell.nr.benchmark import NRBenchmark
from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_env.environments import env_id_of

BENCHMARKS: dict[str, type[Benchmark]] = {
    "MuMimoSched-v0": PeriodBenchmark,
    "MuMimoCell-v0": FlatBenchmark,
    "MuMimoNR-v0": NRBenchmark,
    "MuMimoNetwork-v0": NetworkBenchmark,
}


def benchmark_for(scenario: str) -> type[Benchmark]:
    return BENCHMARKS[env_id_of(scenario)]
