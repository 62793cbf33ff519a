"""Intervals cover what they claim to, by simulation."""

import numpy as np
import pytest

from mumimo_baselines import CellScore, Score, evaluate
from mumimo_baselines.cell.flat.benchmark import FlatBenchmark
from mumimo_baselines.scoring import statistics
from mumimo_baselines.scoring.comparison import Comparison, pooled

TRIALS = 400


@pytest.fixture(scope="module")
def rates():
    """Stand-ins for all possible episodes."""
    scores = evaluate(
        ["local-search", "greedy-rate", "algorithm1", "optimal"], episodes=1500, seed=0
    ).policies
    found = {name: np.array(score.rates) for name, score in scores.items()}
    return found | {"rarely nothing": found["optimal"] * (np.arange(1500) % 30 > 0)}


def coverage(interval, values, other, truth, episodes):
    draws = np.random.default_rng(episodes).integers(len(values), size=(TRIALS, episodes))
    low, high = np.array([interval(values[each], other[each], np.arange(episodes)) for each in draws]).T
    assert (low < high).all()
    return np.mean((low <= truth) & (truth <= high)), np.median(high - low)


@pytest.mark.parametrize("episodes", [4, 8, 20, 100])
@pytest.mark.parametrize("name", ["local-search", "greedy-rate", "algorithm1", "rarely nothing"])
@pytest.mark.slow
def test_a_share_is_covered(rates, name, episodes):
    values, best = rates[name], rates["optimal"]
    covered, width = coverage(statistics.ratio_interval, values, best, values.sum() / best.sum(), episodes)
    assert covered >= 0.93
    if episodes == 100:  # and not by being far wider than the spread of the estimate
        assert width < 1.6 * 3.92 * np.std(values - best) / best.mean() / 10


@pytest.mark.parametrize("episodes", [8, 20, 100])
@pytest.mark.slow
def test_a_gain_over_a_policy_that_mostly_ties_is_covered(rates, episodes):
    values, other = rates["local-search"], rates["optimal"]
    assert (
        coverage(statistics.difference_interval, values, other, (values - other).mean(), episodes)[0] >= 0.93
    )


def test_only_the_reference_itself_has_an_exact_share():
    results = evaluate(["annealing", "optimal"], episodes=8, seed=0)
    assert results.policies["annealing"].share_interval == pytest.approx([0.025 ** (1 / 8), 1])
    assert results.policies["optimal"].share_interval == [1, 1]
    assert "100.00 [63.06, 100.00]" in str(results)


@pytest.mark.parametrize("luck_of_training", [0.0, 0.1, 2.0])
def test_a_pooled_row_covers_both_runs_and_channels(luck_of_training):
    rng, covered = np.random.default_rng(0), []
    comparison = Comparison({"episodes": 30, "reference": "other", "env": {"num_users": 1}})
    for _ in range(TRIALS):
        other = rng.normal(20, 3, 30)
        runs = 0.9 * other + rng.normal(0, luck_of_training, (3, 1)) + rng.normal(0, 0.5, (3, 30))
        *runs, other = (Score(mean=each.mean(), rates=each.tolist()) for each in (*runs, other))
        score = comparison.completed(pooled(runs), other, other)
        ends = np.array([score.mean_interval, score.gain_interval, score.share_interval])
        covered.append((ends[:, 0] < [18, -2, 0.9]) & (ends[:, 1] > [18, -2, 0.9]))
    assert np.mean(covered, axis=0).min() >= 0.93


def test_copies_within_a_cluster_do_not_narrow_an_interval():
    values, reference = np.random.default_rng(0).uniform(1, 2, (2, 30))
    clusters = np.arange(30)
    copies = [array.repeat(5) for array in (values, reference, clusters)]
    assert statistics.mean_interval(*copies[::2]) == pytest.approx(statistics.mean_interval(values, clusters))
    assert statistics.ratio_interval(*copies) == pytest.approx(
        statistics.ratio_interval(values, reference, clusters)
    )
    assert statistics.mean_interval(values, 0 * clusters) is None


@pytest.fixture(
    scope="module", params=[("cell-xr", 10), ("cell-xr", 20), ("cell-xr", 150), ("cell-files", 15)]
)
def queues(request):
    """Stand-ins for all episodes of a cell, in which late frames, or punctual ones, are rare."""
    scenario, load = request.param
    keywords = {"offered_mbps": load, "episodes": 240, "seed": 0, "reference": "edf"}
    keywords["slots"] = 100 if scenario == "cell-xr" else None  # files need their time to drain
    return evaluate(["pf", "edf"], scenario, baseline="edf", **keywords)


@pytest.mark.parametrize("episodes", [10, 24, 100])
@pytest.mark.slow
def test_every_interval_of_a_cell_with_queues_covers(queues, episodes):
    pool, comparison = queues.policies["pf"], Comparison.at(30, queues.settings, FlatBenchmark)
    values = np.array([score.values for score in queues.policies.values()])
    covered = []
    for draw in np.random.default_rng(episodes).integers(values.shape[1], size=(TRIALS, episodes)):
        score, other = (CellScore(mean=each.mean(), values=each.tolist()) for each in values[:, draw])
        score = comparison.completed(score, other, other)
        ends = np.array([score.mean_interval, score.gain_interval, score.share_interval or [0, np.inf]])
        truths = [pool.mean, pool.gain, pool.share]
        covered.append((ends[:, 0] <= truths) & (ends[:, 1] >= truths))
    assert np.mean(covered, axis=0).min() >= 0.92


def test_a_run_without_a_late_frame_does_not_claim_certainty():
    results = evaluate("edf", "cell-xr", offered_mbps=1, slots=60)
    assert "100.00 [85.75, 100.00]" in str(results)
