"""The short-term value, and the columns that show what a mean hides."""

import gymnasium
import numpy as np
import pytest

from cell_helpers import CELL, geometric_means, make, played
from mumimo_baselines import Results, evaluate, make_policy


def run(name, scenario="cell-fair", **keywords):
    envs = gymnasium.make_vec(CELL, 3, scenario=scenario, control="direct", **keywords)
    return {key: each[1:] for key, each in played(make_policy(name, envs), envs, seed=4).items()}


@pytest.mark.parametrize(("fairness_ms", "slot_ms"), [(25, 0.5), (0.5, 0.5), (8, 1)])
def test_each_reward_is_the_slots_part_of_the_short_term_value(fairness_ms, slot_ms):
    found = run("round-robin", fairness_ms=fairness_ms, slot_ms=slot_ms, slots=60)
    expected = geometric_means(found["delivered_bits"], fairness_ms, slot_ms)[30:]
    assert not found["reward"][:30].any()
    assert found["reward"][30:] == pytest.approx(expected / 30)
    assert found["value"][-1] == pytest.approx(expected.mean(axis=0))


@pytest.mark.parametrize("name", ["pf", "max-rate", "index"])
@pytest.mark.parametrize("keywords", [{}, {"fairness_ms": 5}])
def test_the_table_shows_the_short_term_value_and_the_longest_gap(name, keywords):
    bits = run(name, slots=80, **keywords)["delivered_bits"]
    score = evaluate(name, "cell-fair", episodes=3, seed=4, slots=80, control="direct", **keywords)
    gaps = [np.diff([-1, *np.flatnonzero(user), 80]).max() - 1 for user in bits.reshape(80, -1).T]
    assert score.policies[name].longest_gap_ms == 0.5 * np.median(gaps)
    assert score.policies[name].short_term_mbps == pytest.approx(geometric_means(bits)[40:].mean())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"fairness_ms": 0.1}, "at least one slot"), ({"fairness_ms": -1}, "fairness_ms must be")],
)
def test_a_bad_time_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


def test_an_overload_is_said_and_saved(tmp_path):
    results = evaluate("pf", "cell-files", offered_mbps=[5, 100], episodes=3, seed=4)
    found = run("pf", "cell-files", offered_mbps=100)
    left, done = np.ceil(found["queued_bits"][-1] / 8e5 - 1e-9), found["delivered_bits"].sum(axis=0) // 8e5
    assert results.sweep[100]["pf"].unfinished == pytest.approx(left.sum() / (left + done).sum(), abs=0.01)
    assert "never finished under pf" in str(results)
    assert "never finished" not in str(evaluate("pf", "cell-files", offered_mbps=5, episodes=3, seed=4))
    results.save(tmp_path / "load.json")
    assert Results.load(tmp_path / "load.json") == results


def test_a_perfect_xr_episode_is_exactly_one():
    assert evaluate("edf", "cell-xr", offered_mbps=1, episodes=12, seed=0).policies["edf"].values == [1] * 12
