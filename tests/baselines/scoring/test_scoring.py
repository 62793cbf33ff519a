import json
import re

import numpy as np
import pytest
import scipy.stats
from distributed import LocalCluster

from helpers import STORED, make
from mumimo_baselines import Results, evaluate, make_policy, schedule


def always_zero(obs):
    return 0


def global_chance(obs):
    return np.random.choice(np.flatnonzero(obs["action_mask"]))


def torch_chance(obs):
    import torch  # not at the top, or every worker would spend seconds on it

    return torch.multinomial(torch.tensor(obs["action_mask"]).float(), 1).item()


def test_every_column_can_be_recomputed():
    score = evaluate(["random"], "medium", episodes=40, seed=9, snr_db=10).policies["random"]
    env, plans = make("medium", snr_db=10), {"random": [], "algorithm1": [], "optimal": []}
    for seed in range(9, 49):
        env.reset(seed=seed)
        for name in plans:
            plans[name].append(schedule(name, env.problem, seed=seed))
    rates, paper, best = (np.array([plan.rate for plan in each]) for each in plans.values())
    user_rates = np.array([plan.user_rates for plan in plans["random"]])
    assert score.rates == rates.tolist()
    assert score.mean_interval == pytest.approx(list(scipy.stats.ttest_1samp(rates, 0).confidence_interval()))
    assert score.gain_interval == pytest.approx(
        list(scipy.stats.ttest_rel(rates, paper).confidence_interval())
    )
    paired = scipy.stats.bootstrap(
        (rates, best), lambda a, b: a.mean() / b.mean(), paired=True, method="percentile", rng=0
    )
    assert score.share_interval == pytest.approx(list(paired.confidence_interval), abs=0.006)
    expected = {
        "mean": rates.mean(),
        "outage": np.percentile(rates, 10),
        "share": rates.mean() / best.mean(),
        "gain": (rates - paper).mean(),
        "groups": np.mean([len(plan.groups) for plan in plans["random"]]),
        "fairness": np.mean(user_rates.sum(axis=1) ** 2 / (12 * (user_rates**2).sum(axis=1))),
        "starved": (user_rates == 0).mean(),
    }
    assert {name: getattr(score, name) for name in expected} == pytest.approx(expected)
    assert score.starved > 0


def test_a_failing_policy_names_its_seed_and_the_others_survive():
    fatal = make().reset(seed=104)[0]["channels"]

    def fragile(obs):
        return 1 // int(not np.array_equal(obs["channels"], fatal))

    scores = evaluate([fragile, always_zero, "tdma"], episodes=8, seed=100).policies
    assert (scores["fragile"].failed_seed, scores["fragile"].rates) == (104, [])
    assert re.match(r"ZeroDivisionError.*test_scoring.py, line", scores["fragile"].error)
    assert (scores["always_zero"].repaired, scores["tdma"].repaired) == (8 * 5, 0)


def test_a_policy_made_for_one_task_is_not_scored_on_the_other():
    scores = evaluate({"a": make_policy("algorithm1", make())}, task="selection", episodes=2).policies
    assert "does not do selection" in scores["a"].error


def test_a_row_named_like_the_reference_does_not_replace_it():
    with pytest.warns(UserWarning, match="the reference is the built-in optimal"):
        assert evaluate({"optimal": "tdma"}, episodes=3).policies["optimal"].share < 0.9


@pytest.mark.slow
def test_rates_are_identical_however_the_work_is_split():
    def rates(**where):
        results = evaluate(["annealing", global_chance], episodes=130, snr_db=[10, 30], **where)
        return [
            (score.rates, score.share_interval)
            for scores in results.sweep.values()
            for score in scores.values()
        ]

    expected = rates()
    assert all(len(each) == 130 for each, _ in expected)
    assert rates(jobs=2) == expected
    torch_chance(make().reset()[0])
    first, again = (evaluate([torch_chance], episodes=5).policies["torch_chance"].rates for _ in range(2))
    assert first == again
    with LocalCluster(n_workers=1, threads_per_worker=3, host="127.0.0.1", dashboard_address=None) as cluster:
        assert rates(scheduler=cluster.scheduler_address) == expected
        here, there = (
            evaluate("pf", "cell-files", episodes=30, slots=40, **where).policies["pf"].values
            for where in ({}, {"scheduler": cluster.scheduler_address})
        )
        assert here == there


def test_results_of_format_1_open_and_others_are_explained(tmp_path):
    stored = STORED / "results-v1.json"
    results = Results.load(stored)
    results.save(path := tmp_path / "again.json")
    assert Results.load(path) == results
    assert results.policies["tdma"].rates == json.loads(stored.read_text())["policies"]["tdma"]["rates"]
    for text, message in (
        (stored.read_text().replace('"format_version": 1', '"format_version": 99'), "newer"),
        ("[]", "not a result"),
    ):
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            Results.load(path)
