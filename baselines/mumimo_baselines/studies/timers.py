"""Single measurements. Each `..._timer` sets up once and returns a function that times one round."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.period.plan import Plan, groups_of
from mumimo_baselines.period.registry import schedule
from mumimo_baselines.period.search.heuristics import local_search, plain_descents
from mumimo_env.physics.precoding import null_space_streams, water_fill
from mumimo_env.physics.problem import membership

ENV_ID = "MuMimoSched-v0"
_LARGE_SEARCHES = 2

Timer = Callable[[], float]
"""A function that times one round, and returns seconds per unit of work."""


def repeat(work: Callable[[], int], seconds: float) -> float:
    """Call `work`, which returns the units it did, for at least this long."""
    start, units = time.perf_counter(), 0
    while not units or time.perf_counter() - start < seconds:
        units += work()
    return (time.perf_counter() - start) / units


def single_timer(env_id: str, seconds: float) -> Timer:
    """Seconds per step of `gymnasium.make(env_id)` under random actions, resets included."""
    env: Any = gymnasium.make(env_id)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=500).tolist()

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    work()
    return lambda: repeat(work, seconds)


def batch_work(num_envs: int, **keywords: Any) -> Callable[[], int]:
    """A function that plays one whole episode in every environment, and counts only the moves."""
    envs: Any = gymnasium.make_vec(ENV_ID, num_envs, **keywords)
    obs, _ = envs.reset(seed=0)
    moves = obs["users"].shape[1]
    return _replay(
        envs, np.random.default_rng(0).integers(envs.single_action_space.n, size=(moves, num_envs))
    )


def _replay(envs: Any, actions: NDArray) -> Callable[[], int]:
    def work() -> int:
        for batch in (*actions, actions[-1]):  # the last call resets
            envs.step(batch)
        return actions.size

    return work


def batch_timer(num_envs: int, seconds: float, **keywords: Any) -> Timer:
    work = batch_work(num_envs, **keywords)
    work()
    return lambda: repeat(work, seconds)


def cartpole_batch_timer(num_envs: int, seconds: float) -> Timer:
    """Seconds per step of Gymnasium's own batch of CartPole. Its automatic resets count as steps."""
    envs = gymnasium.make_vec("CartPole-v1", num_envs, vectorization_mode="vector_entry_point")
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(2, size=(100, num_envs))

    def work() -> int:
        return num_envs * len([envs.step(batch) for batch in actions])

    return lambda: repeat(work, seconds)


def interface_timers(num_envs: int, seconds: float) -> tuple[Timer, Timer]:
    """Seconds per step of a compact batch that joins the best group, and of a full one with like moves."""
    keywords: dict[str, Any] = {"info": "arrays", "num_threads": 1}
    compact, full = (
        gymnasium.make_vec(ENV_ID, num_envs, interface=each, **keywords) for each in ("compact", "full")
    )
    before = compact.reset(seed=0)[1]["group"]
    users, best_group, moves = before.shape[1], np.ones(num_envs, int), []
    for _ in range(users):
        after = compact.step(best_group)[4]["group"]
        moved = (after != before).argmax(axis=1)
        moves.append(moved * users + after[np.arange(num_envs), moved])
        before = after
    for envs in (compact, full):
        envs.reset(seed=0)
    by_rank, by_move = _replay(compact, np.ones((users, num_envs), int)), _replay(full, np.array(moves))
    return lambda: repeat(by_rank, seconds), lambda: repeat(by_move, seconds)


def rate_timers(scenario: str, seconds: float) -> tuple[Timer, Timer]:
    """`Problem.rates` and the null-space route, per group, on the same random groups that are full."""
    benchmark, rng = PeriodBenchmark.make(scenario, split="validation"), np.random.default_rng(0)
    cases = []
    for problem in map(benchmark.draw, range(20)):
        groups: list[Any] = []
        while len(groups) < 500:
            order = rng.permutation(problem.num_users)
            load = np.cumsum(problem.rx_antennas[order])
            groups += [order[load <= problem.tx_antennas]] * (problem.tx_antennas in load)
        sample = [[problem.channels[user] for user in group] for group in groups[:10]]
        cases.append((problem, membership(groups, problem.num_users), sample))

    def kernel() -> int:
        return sum(len(problem.rates(members)) for problem, members, _ in cases)

    def null_spaces() -> int:
        rates = []
        for problem, _, sample in cases:
            for channels in sample:
                _, gains = null_space_streams(channels)
                rates.append(np.log2(1 + gains * water_fill(gains, 10 ** (problem.snr_db / 10))).sum())
        return len(rates)

    kernel()
    return lambda: repeat(kernel, seconds), lambda: repeat(null_spaces, seconds)


def schedule_timer(policy: str, scenario: str, seconds: float) -> Timer:
    benchmark = PeriodBenchmark.make(scenario, split="validation")
    problems = [benchmark.draw(index) for index in range(20)]

    def work() -> int:
        return len([schedule(policy, problem) for problem in problems])

    schedule(policy, problems[0])
    return lambda: repeat(work, seconds)


def enumeration_timer(scenario: str) -> Timer:
    """Seconds to rate every group that fits, per instance; listing them is not counted."""
    benchmark = PeriodBenchmark.make(scenario, split="validation")
    problems = [benchmark.draw(index) for index in range(3)]
    subsets = np.indices([2] * problems[0].num_users, np.int8).reshape(problems[0].num_users, -1).T
    fitting = [
        subsets[subsets @ problem.rx_antennas <= problem.tx_antennas].astype(bool) for problem in problems
    ]

    def work() -> int:
        return len([problem.rates(members) for problem, members in zip(problems, fitting, strict=True)])

    return lambda: repeat(work, 0)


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
    script = f"import gymnasium; env = gymnasium.make('mumimo_env:{ENV_ID}'); env.reset(); env.step(0)"
    times = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", script], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True
            )
            times.append(time.perf_counter() - start)
    return times[0], times[1]
