"""Every speed figure, from one run. Each is a row of a table, and most are a ratio to a rival."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from mumimo_baselines.studies import measurements
from mumimo_baselines.studies.timers import (
    Player,
    Timer,
    at_random,
    built_in,
    make_env,
    replay_timer,
    side_by_side,
)
from mumimo_env import CANDIDATE_COLUMNS, CELL_SCENARIOS

_ROUNDS = 7
_EPISODE_SLOTS = 401  # a lone cell's whole episode, and the step that resets a batch
_NETWORK_SLOTS = 50  # whole frames, and whole times for which interferers are held
_QUEUE_SLOTS = 400  # so that most of them have settled queues
_LIKE_A_NETWORKS_CELL = {
    "rx_antennas": 10 * [4],
    "tx_antennas": 32,
    "subbands": 13,
    "sounding_ports": 20,
    "speed_kmh": 3,
    "snr_db": 20,
    "bandwidth_mhz": 20,
}

MakeTimer = Callable[[float], Timer]
"""A function that sets a timer up, given the least seconds of one round."""


class Row(NamedTuple):
    measure: str
    result: str
    ratio: str = ""

    def __str__(self) -> str:
        return f"{self.measure:<62}{self.result:>26}  {self.ratio}".rstrip()


class Figure(NamedTuple):
    """One row to measure. Its texts may show the subject's `rate` in a second, or its `s`, `ms` or `us`."""

    measure: str
    result: str
    subject: MakeTimer
    rivals: Mapping[str, MakeTimer] = {}
    """Each rival, by a text that shows how many times `faster` or `slower` the subject is."""
    rounds: int = _ROUNDS

    def measured(self, rounds: int, seconds: float) -> Row:
        subject = self.subject(seconds)
        times, ratios = [], []
        for text, rival in self.rivals.items():
            time, faster = side_by_side(subject, rival(seconds), rounds)
            times.append(time)
            ratios.append(text.format(faster=faster, slower=1 / faster))
        time = float(np.median(times or [subject() for _ in range(rounds)]))
        result = self.result.format(rate=1 / time, s=time, ms=1e3 * time, us=1e6 * time)
        return Row(self.measure, result, ", ".join(ratios))


def _replayed(
    player: Player, steps: int, scenario: str, num_envs: int | None = None, **keywords: object
) -> MakeTimer:
    return lambda seconds: replay_timer(make_env(scenario, num_envs, **keywords), player, steps, seconds)


def _cartpole(seconds: float) -> Timer:
    return replay_timer(gymnasium.make("CartPole-v1"), at_random, 500, seconds)


def _cartpoles(seconds: float) -> Timer:
    envs = gymnasium.make_vec("CartPole-v1", 1024, vectorization_mode="vector_entry_point")
    return replay_timer(envs, at_random, 100, seconds)


def _zeros(env: Any) -> Callable[[object], object]:
    """The policy of zeros, which plays `pf` on a cell's compact interface if the buffers are full."""
    return lambda _: np.zeros(env.action_space.shape, np.float32)


def _best_move(env: Any) -> Callable[[Any], object]:
    """The move that gains most at once, on either interface of one period."""
    if isinstance(env.single_observation_space, gymnasium.spaces.Box):
        return lambda obs: np.ones(len(obs), int)
    return lambda obs: np.where(
        obs["action_mask"], obs["rate_gain"].reshape(env.num_envs, -1), -np.inf
    ).argmax(axis=1)


def _highest_pf_gain(obs: Any) -> object:
    gains = obs["candidates"][..., CANDIDATE_COLUMNS.index("pf_gain")]
    return np.where(gains.max(axis=2) > 0, gains.argmax(axis=2), gains.shape[2])


# A cell replays `pf`, since random weights would give small groups, which are too easy.
cell_timer = partial(_replayed, built_in("pf"), _EPISODE_SLOTS)
_network = partial(_replayed, built_in("pf-tuned"), _NETWORK_SLOTS, num_threads=1)
_period = partial(_replayed, at_random, 7 * 17)  # whole episodes of 6 or 16 users, with their resets
_STEPS, _SLOTS, _SLOT_TIME = "{rate:,.0f} steps/s", "{rate:,.0f} slots/s", "{ms:.1f} ms/slot"


def _quick_figures() -> Iterator[Figure]:
    yield Figure("CartPole-v1, gymnasium.make", _STEPS, _cartpole)
    yield Figure("CartPole-v1, 1024 batched", _STEPS, _cartpoles, {"{faster:.0f}x CartPole": _cartpole})
    cartpole = {"{faster:.2f}x CartPole": _cartpole}
    yield Figure("paper-grouping, gymnasium.make", _STEPS, _period("paper-grouping"), cartpole)
    batches: dict[str, dict[str, object]] = {
        "paper-grouping, 1024 batched, 1 thread": {"num_threads": 1},
        "paper-grouping, 1024 batched": {},
        'paper-grouping, 1024 batched, info="arrays", 1 thread': {"info": "arrays", "num_threads": 1},
        'paper-grouping, 1024 batched, info="arrays"': {"info": "arrays"},
        "large, 1024 batched": {},
    }
    for name, keywords in batches.items():
        batch = _period(name.partition(",")[0], 1024, **keywords)
        yield Figure(name, _STEPS, batch, cartpole | {"{faster:.3f}x its batch": _cartpoles})
    greedy = partial(_replayed, _best_move, 7, "paper-grouping", 1024, info="arrays", num_threads=1)
    full = {"{faster:.2f}x the full interface": greedy()}
    yield Figure(
        'paper-grouping, 1024 batched, info="arrays", compact', _STEPS, greedy(interface="compact"), full
    )
    yield Figure("cell-fair, gymnasium.make", _SLOTS, cell_timer("cell-fair"), cartpole)
    for size, scenario in ((6, "paper-grouping"), (12, "paper-selection"), (12, "large")):
        textbook = {
            "{faster:.0f}x as fast as the textbook's method": partial(measurements.null_space_timer, scenario)
        }
        yield Figure(
            f"Problem.rates, {size} x {size} of {scenario}",
            "{us:.2f} µs/group",
            partial(measurements.rate_timer, scenario),
            textbook,
        )
    for policy, scenario in (
        ("algorithm1", "large"),
        ("algorithm2", "large"),
        ("optimal", "medium"),
        ("optimal", "large"),
    ):
        yield Figure(
            f"{policy} on {scenario}", "{ms:.2f} ms", partial(measurements.schedule_timer, policy, scenario)
        )


def _cell_figures() -> Iterator[Figure]:
    for scenario, num_envs in (
        ("cell-fair", 256),
        ("cell-massive", 64),
        ("nr-fair", None),
        ("nr-fair", 64),
        ("nr-massive", 16),
    ):
        name = f"{scenario}, {num_envs} batched" if num_envs else f"{scenario}, gymnasium.make"
        yield Figure(name, _SLOTS, cell_timer(scenario, num_envs), {"{faster:.3f}x CartPole": _cartpole})
    compact = _replayed(_zeros, _EPISODE_SLOTS, "cell-fair", 64, interface="compact")
    yield Figure(
        "cell-fair, 64 batched, compact",
        _SLOTS,
        compact,
        {"{faster:.2f}x the full interface": cell_timer("cell-fair", 64)},
    )
    assigning = _replayed(
        lambda _: _highest_pf_gain, 1500, "nr-fair", 64, control="assignments", num_threads=1
    )
    weighing = _replayed(built_in("pf-tuned"), _EPISODE_SLOTS, "nr-fair", 64, num_threads=1)
    yield Figure(
        'nr-fair, 64 batched, control="assignments", 1 thread',
        _SLOTS,
        assigning,
        {'{slower:.2f}x the time under "weights"': weighing},
        3,
    )


def _lone_cells(seconds: float) -> Timer:
    """Seconds per slot of 21 lone 5G cells that are as large as the network's."""
    of_one = _network("nr-fair", 21, **_LIKE_A_NETWORKS_CELL)(seconds)
    return lambda: 21 * of_one()


def _network_figures() -> Iterator[Figure]:
    usual = _network("uma-fair")
    yield Figure(
        "uma-fair, 1 thread", _SLOT_TIME, usual, {"{slower:.2f}x the time of 21 lone cells": _lone_cells}
    )
    yield Figure(
        "uma-fair, 2 threads",
        _SLOT_TIME,
        _network("uma-fair", num_threads=2),
        {"{faster:.2f}x as fast as 1 thread": usual},
    )
    yield Figure(
        "uma-fair, a reset, 1 thread",
        "{ms:.0f} ms",
        measurements.reset_timer,
        {"the time of {slower:.0f} slots": usual},
    )
    for scenario in ("uma-xr", "uma-files"):
        queues = _replayed(built_in("pf-tuned"), _QUEUE_SLOTS, scenario, num_threads=1)
        yield Figure(
            f"{scenario}, 1 thread", _SLOT_TIME, queues, {"{faster:.2f}x uma-fair's speed": usual}, 3
        )
    sizes = {
        "3 cells": _network("uma-fair", sites=1),
        "9 cells": _network("uma-fair", sites=3),
        "57 cells": _network("uma-fair", sites=19),
        "100 MHz, 68 subbands, 64 ports": _network("uma-fair", bandwidth_mhz=100, subbands=68, panel=(4, 8)),
    }
    for name, network in sizes.items():
        yield Figure(
            f"uma-fair, {name}, 1 thread", _SLOT_TIME, network, {"{slower:.2f}x the default's time": usual}, 3
        )


class _ReadingTransmission(gymnasium.Wrapper):
    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self.sent = self.get_wrapper_attr("transmission")
        return outcome


def _reading_transmission(seconds: float) -> Timer:
    env = _ReadingTransmission(make_env("uma-fair", num_threads=1))
    return replay_timer(env, built_in("pf-tuned"), _NETWORK_SLOTS, seconds)


def _network_interface_figures() -> Iterator[Figure]:
    bare = "{slower:.2f}x a bare slot"
    on_one_thread = {
        "compact": _replayed(_zeros, _NETWORK_SLOTS, "uma-fair", interface="compact", num_threads=1),
        "reading transmission": _reading_transmission,
        "a predictor of one's own": _network("uma-fair", predictor=lambda past: past.soundings[:, :, 0]),
    }
    for name, subject in on_one_thread.items():
        yield Figure(f"uma-fair, {name}, 1 thread", _SLOT_TIME, subject, {bare: _network("uma-fair")}, 3)
    for policy in ("pf-tuned", "algorithm1", "sus"):
        yield Figure(
            f"evaluate of {policy} on uma-fair",
            _SLOT_TIME,
            partial(measurements.drop_timer, policy),
            {bare: _network("uma-fair", num_threads=None)},
            1,
        )


def _scoring(scenario: str, jobs: int) -> MakeTimer:
    return lambda _: measurements.evaluation_timer(scenario, jobs)


def _scoring_figures() -> Iterator[Figure]:
    search = partial(measurements.schedule_timer, "optimal", "paper-selection")
    enumeration = {
        "{faster:.0f}x as fast as rating every group": partial(
            measurements.enumeration_timer, "paper-selection"
        )
    }
    yield Figure("optimal on paper-selection", "{ms:.2f} ms", search, enumeration)
    for scenario in ("cell-fair", "cell-xr", "cell-files"):
        yield Figure(
            f"evaluate on {scenario}, by default",
            "{s:.1f} s",
            _scoring(scenario, 1),
            {"{slower:.1f}x the time of medium": _scoring("medium", 1)},
            1,
        )
    yield Figure(
        "evaluate on cell-fair, by default, 2 jobs",
        "{s:.1f} s",
        _scoring("cell-fair", 2),
        {"{faster:.1f}x as fast as 1 job": _scoring("cell-fair", 1)},
        3,
    )


def speed_figures(quick: bool) -> Iterator[Row]:
    """Measure the speed figures. `quick` times one short round, without compilation or the largest sizes."""
    if quick:
        yield from (figure.measured(1, 0.05) for figure in _quick_figures())
        return
    networks = (*_network_figures(), *_network_interface_figures())
    for figure in (*_quick_figures(), *_cell_figures(), *networks, *_scoring_figures()):
        yield figure.measured(figure.rounds, 0.4)
    for users, tx_antennas in ((96, 32), (128, 64)):
        time, ratio, share = measurements.large_search(users, tx_antennas)
        ratios = f"{ratio:.1f}x as fast as the plain search, at {share:.1%} of its rate"
        yield Row(f"local-search, {users} users, {tx_antennas} transmit antennas", f"{time:.2f} s", ratios)
    cold, warm = measurements.start_seconds()
    yield Row("first step, compiling", f"{cold:.1f} s")
    yield Row("first step, from the cache", f"{warm:.1f} s")
    early, late = measurements.network_megabytes()
    yield Row("uma-fair, memory after 1000 slots", f"{late:.0f} MB", f"{late / early:.2f}x that after 100")


def agent_figures(agent: str) -> Iterator[Row]:
    """A trained agent's time per decision in each scenario of the flat cell, beside that of `pf`."""
    for scenario in CELL_SCENARIOS:
        subject, rival = (measurements.decision_timer(scenario, policy) for policy in (agent, "pf"))
        time, faster = side_by_side(subject, rival, _ROUNDS)
        yield Row(
            f"agent on {scenario}, one episode",
            f"{1e6 * time:.0f} µs/decision",
            f"{1 / faster:.1f}x the time of pf",
        )
