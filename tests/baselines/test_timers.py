"""The timer of `mumimo speed` counts its work rightly."""

import itertools
from types import SimpleNamespace

import pytest

from mumimo_baselines.studies import timers


@pytest.mark.slow
@pytest.mark.parametrize("num_envs", [None, 2])
def test_a_step_that_plays_two_slots_counts_both(num_envs, monkeypatch):
    monkeypatch.setattr(timers, "time", SimpleNamespace(perf_counter=itertools.count().__next__))
    env = timers.make_env("nr-fair", num_envs, control="assignments", max_group=1, slots=20)
    timer = timers.replay_timer(env, timers.built_in("sus"), 8, seconds=0)  # two times DDDS, each with its U
    assert timer() == 1 / (10 * (num_envs or 1))
