"""Scores do not depend on who plays an episode, and one bad point does not lose a sweep."""

import os
import time

import loky
import numpy as np
import pytest

from helpers import Shared
from mumimo_baselines import evaluate
from mumimo_env import read_users

SHORT = {"episodes": 12, "slots": 15}


class Remembering:
    def __init__(self):
        self.average = np.ones(12)

    def __call__(self, obs):
        self.average += 0.1 * (read_users(obs).smoothed_throughput - self.average)
        return np.concatenate([-np.log10(self.average) / 3, np.zeros(12)])


class Resetting(Remembering):
    def reset(self):
        self.average = np.ones(12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Remembering, Resetting])
def test_a_policy_plays_each_episode_as_if_it_were_its_first(kind):
    whole = evaluate({"mine": kind()}, "cell-fair", seed=0, **SHORT).policies["mine"].values
    last = evaluate({"mine": kind()}, "cell-fair", seed=11, episodes=1, slots=15).policies["mine"].values
    assert whole[-1:] == last


def test_reset_is_called_in_one_period_too():
    class Counting:
        def reset(self):
            self.steps = 0

        def __call__(self, obs):
            self.steps += 1
            assert self.steps <= 6
            return int(obs["action_mask"].argmax())

    assert evaluate({"mine": Counting()}, "paper-grouping", episodes=3).policies["mine"].error is None


@pytest.mark.slow
def test_other_jobs_share_a_default_run_of_the_cell(tmp_path):
    parent = os.getpid()

    def waiting_for_help(obs):
        (tmp_path / str(os.getpid())).touch()
        for _ in range(600):
            if os.getpid() != parent or len(list(tmp_path.iterdir())) > 1:
                return np.zeros(24)
            time.sleep(0.1)
        raise TimeoutError

    shared = evaluate({"mine": waiting_for_help}, "cell-fair", slots=3, jobs=2).policies["mine"]
    alone = evaluate({"mine": lambda obs: np.zeros(24)}, "cell-fair", slots=3).policies["mine"]
    assert (shared.error, shared.values) == (None, alone.values)


@pytest.mark.slow
def test_a_policy_that_cannot_be_sent_is_played_here():
    policy = Resetting()
    policy.log = Shared([(each for each in "what cannot be pickled")])
    with pytest.warns(UserWarning, match="cannot be sent"):
        assert evaluate({"mine": policy}, "cell-fair", jobs=2, **SHORT).policies["mine"].mean > 0


def test_a_policy_that_fails_at_one_point_keeps_the_others_even_as_the_baseline():
    rows = {"pf": "pf", "for six": lambda obs: np.zeros(12)}
    sweep = evaluate(rows, "cell-fair", num_users=[4, 6], baseline="for six", **SHORT).sweep
    assert [scores["for six"].error is None for scores in sweep.values()] == [False, True]
    assert (sweep[4]["pf"].mean > 0, sweep[4]["pf"].gain, sweep[6]["pf"].gain > 0) == (True, None, True)


@pytest.mark.slow
def test_jobs_leave_a_users_own_loky_executor_alone():
    own = loky.get_reusable_executor(1)
    worker = own.submit(os.getpid).result()
    evaluate("tdma", episodes=4, jobs=2)
    assert own.submit(os.getpid).result() == worker
    own.shutdown()


def test_built_in_rules_leave_the_global_generators_alone(monkeypatch):
    """On Dask, another thread may be playing a user's policy that draws from them."""
    seeds = []
    monkeypatch.setattr("numpy.random.seed", seeds.append)
    assert evaluate("pf", "cell-fair", episodes=2, slots=3).policies["pf"].error is None
    assert not seeds
