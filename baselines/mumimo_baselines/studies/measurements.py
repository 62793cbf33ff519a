"""What `mumimo speed` measures besides the steps of environments: rates, searches, starts and memory."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np
import psutil

from mumimo_baselines.evaluation import evaluate
from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.period.plan import Plan, groups_of
from mumimo_baselines.period.registry import schedule
from mumimo_baselines.period.search.heuristics import local_search, plain_descents
from mumimo_baselines.studies.timers import Timer, repeat
from mumimo_env import MuMimoNetworkEnv, Problem
from mumimo_env.physics.precoding import null_space_streams, water_fill
from mumimo_env.physics.problem import membership

_LARGE_SEARCHES = 2


def _full_groups(scenario: str) -> Iterator[tuple[Problem, list[list[int]]]]:
    """Some instances, each with 500 random groups that use all transmit antennas."""
    benchmark, rng = PeriodBenchmark.make(scenario, split="validation"), np.random.default_rng(0)
    for problem in map(benchmark.draw, range(20)):
        groups: list[list[int]] = []
        while len(groups) < 500:
            order = rng.permutation(problem.num_users)
            load = np.cumsum(problem.rx_antennas[order])
            if problem.tx_antennas in load:
                groups.append(order[load <= problem.tx_antennas].tolist())
        yield problem, groups


def rate_timer(scenario: str, seconds: float) -> Timer:
    """Seconds per group of `Problem.rates`."""
    cases = [(problem, membership(groups, problem.num_users)) for problem, groups in _full_groups(scenario)]

    def work() -> int:
        return sum(len(problem.rates(members)) for problem, members in cases)

    work()
    return lambda: repeat(work, seconds)


def null_space_timer(scenario: str, seconds: float) -> Timer:
    """Seconds per group of the textbook's route through null spaces, on some of the same groups."""
    cases = [
        ([problem.channels[user] for user in group], 10 ** (problem.snr_db / 10))
        for problem, groups in _full_groups(scenario)
        for group in groups[:10]
    ]

    def work() -> int:
        for channels, power in cases:
            _, gains = null_space_streams(channels)
            np.log2(1 + gains * water_fill(gains, power)).sum()
        return len(cases)

    return lambda: repeat(work, seconds)


def schedule_timer(policy: str, scenario: str, seconds: float) -> Timer:
    benchmark = PeriodBenchmark.make(scenario, split="validation")
    problems = [benchmark.draw(index) for index in range(20)]

    def work() -> int:
        return len([schedule(policy, problem) for problem in problems])

    schedule(policy, problems[0])
    return lambda: repeat(work, seconds)


def enumeration_timer(scenario: str, seconds: float) -> Timer:
    """Seconds to rate every group that fits, per instance; listing them is not counted."""
    benchmark = PeriodBenchmark.make(scenario, split="validation")
    problems = [benchmark.draw(index) for index in range(3)]
    subsets = np.indices([2] * problems[0].num_users, np.int8).reshape(problems[0].num_users, -1).T
    fitting = [
        subsets[subsets @ problem.rx_antennas <= problem.tx_antennas].astype(bool) for problem in problems
    ]

    def work() -> int:
        return len([problem.rates(members) for problem, members in zip(problems, fitting, strict=True)])

    return lambda: repeat(work, seconds)


def large_search(users: int, tx_antennas: int) -> tuple[float, float, float]:
    """Seconds of `local-search`, and its speed and mean rate over those of a descent from every start."""
    benchmark = PeriodBenchmark.make(
        "paper-grouping", split="validation", num_users=users, tx_antennas=tx_antennas
    )
    local_search(benchmark.draw(0))  # so that it is compiled
    seconds, rates = np.zeros((2, 2))
    for problem in map(benchmark.draw, range(_LARGE_SEARCHES)):
        for side, search in enumerate((local_search, plain_descents)):
            start = time.perf_counter()
            rates[side] += Plan.of(problem, groups_of(search(problem))).rate
            seconds[side] += time.perf_counter() - start
    return seconds[0] / _LARGE_SEARCHES, seconds[1] / seconds[0], rates[0] / rates[1]


def start_seconds() -> tuple[float, float]:
    """From launching Python to its first step: with nothing compiled, then with the cache."""
    script = "import gymnasium; env = gymnasium.make('mumimo_env:MuMimoSched-v0'); env.reset(); env.step(0)"
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", script], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True
            )
            times.append(time.perf_counter() - start)
    return times[0], times[1]


def decision_timer(scenario: str, policy: str) -> Timer:
    """Seconds per decision over a whole episode, played by itself, with the environment's greedy step."""

    def time_episode() -> float:
        results = evaluate({"timed": policy}, scenario, split="validation", episodes=1)
        seconds = results.policies["timed"].seconds
        assert seconds is not None
        return seconds

    return time_episode


def evaluation_timer(scenario: str, jobs: int) -> Timer:
    """Seconds of `evaluate` with default policies and episodes, once kernels are loaded and workers run."""

    def work() -> int:
        evaluate(scenario=scenario, split="validation", jobs=jobs)
        return 1

    evaluate(scenario=scenario, split="validation", episodes=1, jobs=jobs)
    return lambda: repeat(work, 0)


def drop_timer(policy: str, seconds: float) -> Timer:
    """Seconds per slot of scoring one policy on a drop of uma-fair, with its reset."""

    def score(slots: int) -> int:
        evaluate(policy, "uma-fair", split="validation", episodes=1, baseline=policy, slots=slots)
        return slots

    score(5)
    return lambda: repeat(lambda: score(500), seconds)


def reset_timer(seconds: float) -> Timer:
    """Seconds per reset of uma-fair, on one thread."""
    env = MuMimoNetworkEnv(num_threads=1)

    def work() -> int:
        env.reset(seed=0)
        return 1

    return lambda: repeat(work, seconds)


def network_megabytes() -> tuple[float, float]:
    """What one network adds to a new process that has loaded the kernels, after 100 slots and after 1000."""
    script = f"from {__name__} import _print_megabytes; _print_megabytes()"
    printed = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE).stdout
    early, late = map(float, printed.split())
    return early, late


def _print_megabytes() -> None:
    MuMimoNetworkEnv(num_users=1, panel=(1, 2), interferers=0).reset(seed=0)
    before = psutil.Process().memory_info().rss
    env = MuMimoNetworkEnv(slots=1000)
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape or ())
    for slot in range(1, 1001):
        env.step(action)
        if slot in (100, 1000):
            print((psutil.Process().memory_info().rss - before) / 1e6)
