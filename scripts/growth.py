"""How time and memory grow with the steps played, the batch and the problem. It takes two minutes."""

import gc
import math
import multiprocessing
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import gymnasium
import psutil

from mumimo_baselines.studies.speed import Row, cell_timer
from mumimo_baselines.studies.timers import at_random, make_env, replay_timer, side_by_side


def megabytes() -> float:
    gc.collect()
    return psutil.Process().memory_info().rss / 1e6


def footprint(num_envs: int, steps: int, keywords: dict[str, Any]) -> tuple[float, float, float, float]:
    """For a fresh process: seconds per move, and its MB before the batch, after a tenth and after all."""
    make_env(keywords.get("scenario", "paper-grouping")).reset(seed=0)  # it loads the kernels
    empty = megabytes()
    envs = make_env(**{"scenario": "paper-grouping", **keywords}, num_envs=num_envs)
    moves = envs.single_observation_space["users"].shape[0]
    time_episode = replay_timer(envs, at_random, moves + 1, 0)
    episodes = math.ceil(steps / (moves * num_envs) / 10)
    for _ in range(episodes):
        time_episode()
    early = megabytes()
    seconds = statistics.median(time_episode() for _ in range(9 * episodes))
    return seconds, empty, early, megabytes()


def overload(env_id: str, scenario: str, slots: int) -> tuple[float, float]:
    """For a fresh process: the seconds of one episode far above the usual load, and its MB at the end."""
    env = gymnasium.make(env_id, scenario=scenario, offered_mbps=250, slots=slots)
    env.reset(seed=0)
    action, start = 0 * env.action_space.sample(), time.perf_counter()
    for _ in range(slots):
        env.step(action)
    return time.perf_counter() - start, megabytes()


def rows() -> Iterator[Row]:
    for cell in (("MuMimoCell-v0", "cell-files"), ("MuMimoNR-v0", "nr-files")):
        (short, small), (long, large) = (_in_new_process(overload, *cell, slots) for slots in (10**4, 10**5))
        ratios = f"{long / short:.1f}x the time, {large / small:.3f}x the memory of 10,000 slots"
        yield Row(
            f"whole process, overloaded {cell[1]}, 100,000 slots", f"{long:.1f} s, {large:.0f} MB", ratios
        )
    many, speedup = side_by_side(
        *(cell_timer("nr-fair", subbands=count)(0.4) for count in (120, 12)), rounds=7
    )
    yield Row("nr-fair, 120 subbands", f"{1e6 * many:.0f} µs/slot", f"{1 / speedup:.1f}x the time of 12")
    steps = 10**7
    seconds, empty, early, late = _footprint(1024, steps)
    yield Row(
        f"whole process, 1024 batched, {steps:,} steps",
        f"{late:.0f} MB",
        f"{late / early:.3f}x the memory after {steps // 10:,} steps",
    )
    first = (seconds, late - empty)
    yield _growth_row("paper-grouping, 1024 batched", first, first)
    seconds, empty, _, late = _footprint(10240, 10**6)
    yield _growth_row("paper-grouping, 10240 batched", (seconds, late - empty), first)
    sizes: dict[str, dict[str, Any]] = {name: {"scenario": name} for name in ("medium", "large", "massive")}
    sizes["256 users, 64 transmit antennas"] = {"num_users": 256, "tx_antennas": 64}
    for name, keywords in sizes.items():
        seconds, empty, _, late = _footprint(
            64, 1 if "num_users" in keywords else 50_000, num_threads=1, **keywords
        )
        first = (seconds, late - empty) if name == "medium" else first
        yield _growth_row(f"{name}, 64 batched, 1 thread", (seconds, late - empty), first)


def _growth_row(name: str, cost: tuple[float, float], first: tuple[float, float]) -> Row:
    ratios = (
        "" if cost == first else f"{cost[0] / first[0]:.1f}x the time, {cost[1] / first[1]:.1f}x the memory"
    )
    return Row(name, f"{1e6 * cost[0]:.1f} µs/step, {cost[1]:.1f} MB", ratios)


def _footprint(num_envs: int, steps: int, **keywords: Any) -> tuple[float, float, float, float]:
    return _in_new_process(footprint, num_envs, steps, keywords)


def _in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


if __name__ == "__main__":
    for row in rows():
        print(row, flush=True)
