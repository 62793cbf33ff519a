"""Which problem a scenario belongs to."""

from mumimo_baselines.cell.flat.benchmark import FlatBenchmark
from mumimo_baselines.cell.nr.benchmark import NRBenchmark
from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_env import CELL_SCENARIOS, NR_SCENARIOS, SCENARIOS, checks

BENCHMARKS: dict[str, type[Benchmark]] = {
    **dict.fromkeys(SCENARIOS, PeriodBenchmark),
    **dict.fromkeys(CELL_SCENARIOS, FlatBenchmark),
    **dict.fromkeys(NR_SCENARIOS, NRBenchmark),
}


def benchmark_for(scenario: str) -> type[Benchmark]:
    return BENCHMARKS[checks.choice("scenario", scenario, BENCHMARKS)]
