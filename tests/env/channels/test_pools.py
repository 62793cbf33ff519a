"""Files with more users than an episode has."""

import json
from pathlib import Path

import numpy as np
import pytest

from helpers import make, problems, white
from mumimo_baselines import evaluate, schedule

POOL = white(np.random.default_rng(0), 100, 1, 4, 1)
POOLED = {"channels": POOL, "axes": "user rx tx drop", "num_users": 4}


def users_of(problem):
    return {int(np.flatnonzero(POOL[:, 0, 0, 0] == h[0, 0])[0]) for h in problem.channels}


@pytest.mark.parametrize(
    ("split", "users"),
    [(None, range(70)), ("validation", range(70, 80)), ("test", range(80, 100)), ("all", range(100))],
)
@pytest.mark.slow
def test_a_pool_is_split_by_user(split, users):
    assert set().union(*map(users_of, problems(250, **POOLED, split=split))) == set(users)


@pytest.mark.slow
def test_every_episode_is_a_fresh_draw_from_the_test_users():
    results = evaluate("sus", **POOLED, episodes=50, seed=0)
    expected = [schedule("sus", problem).rate for problem in problems(50, **POOLED, split="test")]
    assert len(set(results.policies["sus"].rates)) > 45
    assert results.policies["sus"].rates == expected
    assert "50 draws from a pool of 20 users" in str(results)
    assert evaluate("sus", **POOLED).settings["episodes"] == 100
    spoiled = np.where(np.arange(100)[:, None, None, None] < 80, 0, POOL)
    again = evaluate("sus", **POOLED | {"channels": spoiled}, episodes=50, seed=0)
    assert again.policies["sus"].rates == results.policies["sus"].rates


def test_drops_take_turns_and_count_as_one_observation_each():
    drops = {"channels": white(np.random.default_rng(0), 10, 9, 4), "axes": "drop user tx"}
    results = evaluate("tdma", **drops, num_users=3, episodes=7)
    assert (results.settings["drops"], results.settings["independent_drops"]) == ([8, 9, 8, 9, 8, 9, 8], 2)
    assert results.policies["tdma"].rates[:2] == evaluate("tdma", **drops, num_users=3).policies["tdma"].rates
    with pytest.warns(UserWarning, match="episodes=7, but the test split has only 2 drops"):
        evaluate("tdma", **drops, episodes=7)


def test_the_cell_draws_afresh_too():
    tracks = white(np.random.default_rng(0), 30, 3, 6)
    results = evaluate(
        "pf", "cell-fair", channels=tracks, axes="user tx time", num_users=2, episodes=9, link="ideal"
    )
    assert (len(set(results.policies["pf"].values)), results.settings["pool_users"]) == (9, 6)


@pytest.mark.slow
def test_an_interval_covers_the_luck_of_the_pool():
    """Users are alone in their slots, so the true mean is that of one user's rate."""
    rng, covered = np.random.default_rng(0), []
    truth = np.log2(1 + 1000 * np.abs(white(rng, 10**6)) ** 2).mean()
    for _ in range(60):
        options = {"axes": "user tx", "num_users": 2, "split": "all", "reference": "none", "episodes": 100}
        low, high = evaluate("tdma", channels=white(rng, 12, 1), **options).policies["tdma"].mean_interval
        covered.append(low < truth < high)
    assert np.mean(covered) > 0.87


def test_a_small_pool_is_not_split():
    small = POOLED | {"channels": POOL[:24]}
    with pytest.raises(ValueError, match="too small to split"):
        make(**small)
    with pytest.raises(ValueError, match="takes a pool of 25, not 24"):
        make(**small, split="train")


@pytest.mark.slow
def test_a_pool_can_be_trained_on(mumimo):
    np.save("pool.npy", POOL)
    pool = ["--channels", "pool.npy", "--axes", "user rx tx drop", "--num-users", 4]
    assert mumimo("train", *pool, "--steps", 500, "--out", "run")[0] == 0
    assert mumimo("evaluate", *pool, "--policies", "run", "--episodes", 12, "--json", "r.json")[0] == 0
    assert len(set(json.loads(Path("r.json").read_text())["policies"]["run"]["rates"])) == 12
