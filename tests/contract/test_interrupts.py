"""Ctrl-C gets into every long compiled call. A timer's signal stands for it."""

import signal
from collections import Counter
from contextlib import contextmanager

import gymnasium
import numpy as np
import pytest

from helpers import ID, make, problems, white
from mumimo_baselines import schedule
from mumimo_env import Problem, bd_rate, projected_gains

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer's signal")
RNG = np.random.default_rng(0)


@contextmanager
def on_signals(handler):
    before = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@contextmanager
def interrupted_in(function):
    """Raises on the third signal that is handled during one call of `function`.

    Python itself would handle only one, after the compiled code had returned.
    """
    seen = Counter()

    def handler(_, frame):
        if frame.f_code.co_name == function:
            seen[frame, frame.f_lasti] += 1
            if seen[frame, frame.f_lasti] == 3:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), on_signals(handler):
        yield


@pytest.mark.parametrize(
    ("name", "channels", "task", "function"),
    [
        ("optimal", 1 + 0.05 * white(RNG, 30, 1, 12), "selection", "_optimal_selection"),
        ("optimal", white(RNG, 20, 1, 2), "grouping", "_optimal_grouping"),
        ("local-search", white(RNG, 256, 1, 256), "grouping", "improved"),
        ("annealing", white(RNG, 60, 4, 100), "selection", "improved"),
        ("algorithm1", white(RNG, 8, 200, 256), "grouping", "_users"),
        ("random", white(RNG, 8, 200, 256), "grouping", "run"),
    ],
)
def test_a_search_stops_and_the_next_one_is_right(name, channels, task, function):
    small = Problem(channels[:3, :1], 60, task)
    expected = schedule(name, small).rate
    with interrupted_in(function):
        schedule(name, Problem(channels, 60, task))
    assert schedule(name, small).rate == expected


def test_one_large_group_of_dependent_users_stops():
    bd_rate([[1]], 0)
    with interrupted_in("_rate"):
        bd_rate([*white(RNG, 254, 1, 256), np.ones(256), np.ones(256)], 30)


def test_an_interrupted_environment_asks_for_a_reset():
    env = make(rx_antennas=[200] * 8, tx_antennas=256)
    make().reset()
    with interrupted_in("run"):
        env.reset()
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


def test_a_batch_of_many_short_episodes_stops():
    envs = gymnasium.make_vec(ID, 200, num_users=48, tx_antennas=64, num_threads=1)
    make().reset()
    with interrupted_in("run"):
        envs.reset()


def test_a_handler_that_uses_the_kernels_does_not_disturb_the_search():
    problem, other = problems(2, "massive")
    expected, busy, calls = schedule("local-search", problem).groups, [], []
    projected_gains(other, [0], [1])

    def handler(*_):
        if not busy:
            busy.append(True)
            calls.append(other.rates(np.eye(48, dtype=bool)[40:]))
            busy.clear()

    with on_signals(handler):
        assert schedule("local-search", problem).groups == expected
    assert len(calls) > 3
