"""Every speed figure, from one run.

A subject and its rival are timed in turns and the median ratio is kept, so that a machine whose
speed drifts moves both alike.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mumimo_baselines.studies import cell_timers, network_timers, timers
from mumimo_baselines.studies.timers import Timer
from mumimo_env import CELL_SCENARIOS

_BATCHES: dict[str, dict[str, Any]] = {
    "paper-grouping, 1024 batched, 1 thread": {"num_threads": 1},
    "paper-grouping, 1024 batched": {},
    'paper-grouping, 1024 batched, info="arrays", 1 thread': {"info": "arrays", "num_threads": 1},
    'paper-grouping, 1024 batched, info="arrays"': {"info": "arrays"},
    "large, 1024 batched": {"scenario": "large"},
}
_LARGER_NETWORKS: dict[str, dict[str, Any]] = {
    "57 cells": {"sites": 19},
    "100 MHz, 68 subbands, 64 ports": {"bandwidth_mhz": 100, "subbands": 68, "panel": (4, 8)},
}
_ROUNDS = 7
_CELLS = (
    *(("cell-fair", None), ("cell-fair", 256), ("cell-massive", 64)),
    *(("nr-fair", None), ("nr-fair", 64), ("nr-massive", 16)),
)


class Row(NamedTuple):
    measure: str
    result: str
    ratio: str = ""

    def __str__(self) -> str:
        return f"{self.measure:<62}{self.result:>26}  {self.ratio}".rstrip()


def speed_figures(quick: bool) -> Iterator[Row]:
    """Measure the speed figures. `quick` times one short round, without compilation or the largest sizes."""
    rounds, seconds = (1, 0.05) if quick else (_ROUNDS, 0.4)
    compare = partial(side_by_side, rounds=rounds)

    def alone(subject: Timer) -> float:
        return float(np.median([subject() for _ in range(rounds)]))

    cartpole = timers.single_timer("CartPole-v1", seconds)
    yield Row("CartPole-v1, gymnasium.make", f"{1 / alone(cartpole):,.0f} steps/s")
    cartpoles = timers.cartpole_batch_timer(1024, seconds)
    time, ratio = compare(cartpoles, cartpole)
    yield Row("CartPole-v1, 1024 batched", f"{1 / time:,.0f} steps/s", f"{ratio:.0f}x CartPole")
    time, ratio = compare(timers.single_timer(timers.ENV_ID, seconds), cartpole)
    yield Row("paper-grouping, gymnasium.make", f"{1 / time:,.0f} steps/s", f"{ratio:.2f}x CartPole")
    for name, keywords in _BATCHES.items():
        batch = timers.batch_timer(1024, seconds, **keywords)
        (time, ratio), (_, batched) = compare(batch, cartpole), compare(batch, cartpoles)
        yield Row(name, f"{1 / time:,.0f} steps/s", f"{ratio:.2f}x CartPole, {batched:.3f}x its batch")

    for scenario, num_envs in _CELLS[: 1 if quick else None]:
        time, ratio = compare(cell_timers.slot_timer(scenario, num_envs, seconds), cartpole)
        name = f"{scenario}, {num_envs} batched" if num_envs else f"{scenario}, gymnasium.make"
        yield Row(name, f"{1 / time:,.0f} slots/s", f"{ratio:.3f}x CartPole")

    time, ratio = compare(*timers.interface_timers(1024, seconds))
    name = 'paper-grouping, 1024 batched, info="arrays", compact'
    yield Row(name, f"{1 / time:,.0f} steps/s", f"{ratio:.2f}x the full interface")
    if not quick:
        cell = ("cell-fair", 64, seconds)
        time, ratio = compare(cell_timers.compact_slot_timer(*cell), cell_timers.slot_timer(*cell))
        yield Row(
            "cell-fair, 64 batched, compact", f"{1 / time:,.0f} slots/s", f"{ratio:.2f}x the full interface"
        )
        controls = ("assignments", "weights")
        time, ratio = compare(
            *(cell_timers.assignment_slot_timer("nr-fair", 64, seconds, each) for each in controls)
        )
        name = 'nr-fair, 64 batched, control="assignments", 1 thread'
        yield Row(name, f"{1 / time:,.0f} slots/s", f'{1 / ratio:.2f}x the time under "weights"')

    for size, scenario in ((6, "paper-grouping"), (12, "paper-selection"), (12, "large")):
        time, ratio = compare(*timers.rate_timers(scenario, seconds))
        yield Row(
            f"Problem.rates, {size} x {size} of {scenario}",
            f"{1e6 * time:.2f} µs/group",
            f"{ratio:.0f}x as fast as the textbook's method",
        )

    for policy, scenario in (
        ("algorithm1", "large"),
        ("algorithm2", "large"),
        ("optimal", "medium"),
        ("optimal", "large"),
    ):
        yield Row(
            f"{policy} on {scenario}",
            f"{1e3 * alone(timers.schedule_timer(policy, scenario, seconds)):.2f} ms",
        )
    if not quick:
        search = timers.schedule_timer("optimal", "paper-selection", seconds)
        time, ratio = compare(search, timers.enumeration_timer("paper-selection"))
        yield Row(
            "optimal on paper-selection",
            f"{1e3 * time:.2f} ms",
            f"{ratio:.0f}x as fast as rating every group",
        )
        for users, tx_antennas in ((96, 32), (128, 64)):
            time, ratio, share = timers.large_search(users, tx_antennas)
            ratios = f"{ratio:.1f}x as fast as the plain search, at {share:.1%} of its rate"
            yield Row(
                f"local-search, {users} users, {tx_antennas} transmit antennas", f"{time:.2f} s", ratios
            )
        cold, warm = timers.start_seconds()
        yield Row("first step, compiling", f"{cold:.1f} s")
        yield Row("first step, from the cache", f"{warm:.1f} s")
        yield from _evaluation_times()
        yield from network_figures()


def network_figures() -> Iterator[Row]:
    """A slot of uma-fair beside one of 21 lone cells, and what threads, resets and larger sizes do to it."""
    one_thread = network_timers.network_timer()
    time, ratio = side_by_side(one_thread, network_timers.lone_cells_timer(), _ROUNDS)
    yield Row(
        "uma-fair, 1 thread", f"{1e3 * time:.1f} ms/slot", f"{1 / ratio:.2f}x the time of 21 lone cells"
    )
    time, ratio = side_by_side(network_timers.network_timer(2), one_thread, _ROUNDS)
    yield Row("uma-fair, 2 threads", f"{1e3 * time:.1f} ms/slot", f"{ratio:.2f}x as fast as 1 thread")
    time, ratio = side_by_side(network_timers.reset_timer(0.4), one_thread, _ROUNDS)
    yield Row("uma-fair, a reset, 1 thread", f"{1e3 * time:.0f} ms", f"the time of {1 / ratio:.0f} slots")
    for name, keywords in _LARGER_NETWORKS.items():
        time, ratio = side_by_side(network_timers.network_timer(**keywords), one_thread, 3)
        yield Row(
            f"uma-fair, {name}, 1 thread", f"{1e3 * time:.1f} ms/slot", f"{1 / ratio:.2f}x the default's time"
        )
    early, late = network_timers.network_megabytes()
    yield Row("uma-fair, memory after 1000 slots", f"{late:.0f} MB", f"{late / early:.2f}x that after 100")


def agent_figures(agent: str) -> Iterator[Row]:
    """A trained agent's time per decision in each scenario of the cell, beside that of `pf`."""
    for scenario in CELL_SCENARIOS:
        subject, rival = (cell_timers.decision_timer(scenario, policy) for policy in (agent, "pf"))
        time, ratio = side_by_side(subject, rival, _ROUNDS)
        yield Row(
            f"agent on {scenario}, one episode",
            f"{1e6 * time:.0f} µs/decision",
            f"{1 / ratio:.1f}x the time of pf",
        )


def side_by_side(subject: Timer, rival: Timer, rounds: int) -> tuple[float, float]:
    """The subject's median time, and how many times faster it is. The two are timed in turns."""
    times = np.array([(subject(), rival()) for _ in range(rounds)])
    return float(np.median(times[:, 0])), float(np.median(times[:, 1] / times[:, 0]))


def _evaluation_times() -> Iterator[Row]:
    medium = cell_timers.evaluation_seconds("medium")
    for scenario in ("cell-fair", "cell-xr", "cell-files"):
        seconds = cell_timers.evaluation_seconds(scenario)
        yield Row(
            f"evaluate on {scenario}, by default",
            f"{seconds:.1f} s",
            f"{seconds / medium:.1f}x the time of medium",
        )
    shared, alone = (partial(cell_timers.evaluation_seconds, "cell-fair", jobs) for jobs in (2, 1))
    seconds, ratio = side_by_side(shared, alone, rounds=3)
    yield Row(
        "evaluate on cell-fair, by default, 2 jobs", f"{seconds:.1f} s", f"{ratio:.1f}x as fast as 1 job"
    )
