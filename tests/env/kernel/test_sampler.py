import random

import numpy as np
import pytest
import scipy.stats

from helpers import assert_same, correlation, make, problems
from mumimo_baselines import schedule
from mumimo_env import SCENARIOS
from mumimo_env.kernel.sampler import correlation_factor


@pytest.mark.parametrize("c", [0, 0.3, 0.9, 0.99, 0.999999, 1])
@pytest.mark.parametrize("size", [1, 32, 256])
def test_the_closed_form_factors_the_correlation(c, size):
    factor = np.zeros((size, size))
    correlation_factor(float(c), size, factor)
    assert np.abs(factor @ factor.T - correlation(c, size)).max() < 1e-11


def test_channels_have_the_kronecker_covariance():
    drawn = problems(150, rx_antennas=[3] * 100, tx_antennas=4, rx_correlation=0.5, tx_correlation=0.8)
    h = np.array(
        [(h / np.sqrt(g)).ravel() for p in drawn for h, g in zip(p.channels, p.path_gain, strict=True)]
    )
    assert np.abs(h.T @ h.conj() / len(h) - np.kron(correlation(0.5, 3), correlation(0.8, 4))).max() < 0.03
    assert np.abs(h.T @ h / len(h)).max() < 0.04  # circular
    assert abs(np.mean(h[1:, 0] * h[:-1, 0].conj())) < 0.03  # users are independent
    assert scipy.stats.kstest(np.abs(h[:, 5]) ** 2, "expon").pvalue > 0.01


def test_the_default_draws_are_uniform():
    drawn = list(problems(200, "massive", snr_db=[10, 20]))
    distances = 200 * np.concatenate([p.path_gain for p in drawn]) ** (-1 / 3)
    assert scipy.stats.kstest(distances, "uniform", (200, 800)).pvalue > 0.01
    assert scipy.stats.kstest([p.snr_db for p in drawn], "uniform", (10, 10)).pvalue > 0.01
    counts = np.bincount(np.concatenate([p.rx_antennas for p in drawn]))
    assert counts[0] == 0
    assert len(counts) == 5
    assert scipy.stats.chisquare(counts[1:]).pvalue > 0.01
    h = np.array(
        [
            h[:3] / np.sqrt(g)
            for p in drawn
            for h, g in zip(p.channels, p.path_gain, strict=True)
            if len(h) > 2
        ]
    )
    for lag in (1, 2):  # the mean of c^(lag^2) over c uniform on 0 to 1
        assert np.mean(h[:, :, lag:] * h[:, :, :-lag].conj()) == pytest.approx(1 / (lag**2 + 1), abs=0.02)
        assert np.mean(h[:, lag:] * h[:, :-lag].conj()) == pytest.approx(1 / (lag**2 + 1), abs=0.02)


def test_a_seed_gives_the_same_channels_at_any_snr_and_task():
    variants = ({}, {"snr_db": 5}, {"snr_db": [0, 40]}, {"task": "selection"}, {"lookahead": False})
    first, *others = (next(problems(1, "medium", **keywords)) for keywords in variants)
    for other in others:
        assert_same(first.channels, other.channels)


def test_a_seed_repeats_episodes_and_leaves_global_generators_alone():
    before = random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]
    runs = []
    for env in (make(), make()):
        runs.append([env.reset(seed=3), *(env.step(0) for _ in range(6)), env.reset()])
        schedule("annealing", env.problem)
    assert_same(*runs)
    assert not np.array_equal(runs[0][0][0]["channels"], runs[0][-1][0]["channels"])
    assert before == (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2])


def test_validation_and_test_seeds_are_far_apart():
    seeds = sorted([2**32, *(seed for s in SCENARIOS.values() for seed in (s.validation_seed, s.test_seed))])
    assert seeds[0] == 2**32
    assert np.diff(seeds).min() >= 10**9


# If one of these moves, published scores move with it: that takes a new version of the environment.
PINNED = {
    "paper-grouping": (
        12,
        0.013844998402 + 0.093828230374j,
        {"algorithm1": 16.212754043, "random": 14.723386794, "local-search": 17.571670268},
    ),
    "paper-selection": (
        27,
        -0.013350151156 - 0.041187214345j,
        {"greedy-selection": 48.780451046, "random": 28.651696209, "local-search": 59.660988356},
    ),
    "medium": (
        23,
        -0.404900091494 + 0.277380460864j,
        {"algorithm1": 33.124299308, "random": 24.586713992, "local-search": 33.721471537},
    ),
    "large": (
        45,
        -0.533748643274 - 0.277428120500j,
        {"algorithm1": 39.1956037, "random": 34.946112949, "local-search": 44.03238535},
    ),
    "massive": (
        115,
        0.116325761292 + 0.001592910927j,
        {"algorithm1": 41.910774914, "random": 55.478861716, "local-search": 67.349115943},
    ),
}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_first_test_instance_is_pinned(scenario):
    env = make(scenario)
    env.reset(seed=SCENARIOS[scenario].test_seed)
    antennas, last_entry, rates = PINNED[scenario]
    assert env.problem.rx_antennas.sum() == antennas
    assert env.problem.channels[-1][-1, -1] == pytest.approx(last_entry, abs=1e-11)
    assert {name: schedule(name, env.problem, seed=0).rate for name in rates} == pytest.approx(
        rates, abs=1e-8
    )
