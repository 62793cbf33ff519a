"""No score rewards neglect, and no figure is given that the episodes cannot support."""

import gymnasium
import numpy as np
import pytest

from helpers import Clock
from mumimo_baselines import evaluate, make_policy, trace
from mumimo_env import read_users
from mumimo_env.environments import env_id_of
from network_helpers import TINY
from nr_helpers import SMALL, matched, newest


def neglecting(scenario, name, **keywords):
    """A rule under `control="direct"`, and the same with the weakest user of each cell never served."""
    rule = make_policy(
        name, gymnasium.make(env_id_of(scenario), scenario=scenario, control="direct", **keywords)
    )

    def policy(obs):
        weakest = read_users(obs).path_gain.argmin(axis=1)
        table = obs["users"].copy()
        table[np.arange(len(table)), weakest, 7] = table[np.arange(len(table)), weakest, 10] = 0  # no data
        return rule({**obs, "users": table})

    policy.batched, policy.control = True, "direct"
    rows = evaluate({"all": name, "neglecting": policy}, scenario, baseline="all", episodes=6, **keywords)
    return rows.policies.values()


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "snr_db"), [("cell-fair", 30), ("cell-fair", 14), ("nr-fair", 12)])
def test_starving_the_weakest_user_does_not_pay(scenario, snr_db):
    everyone, neglectful = neglecting(scenario, "su-pf", snr_db=snr_db, slots=200)
    assert neglectful.edge_mbps == 0
    assert neglectful.mean < 0.9 * everyone.mean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "keywords"),
    [("cell-files", {}), ("cell-files", {"snr_db": 15}), ("nr-files", {"offered_mbps": 30, "slots": 200})],
)
def test_abandoning_the_weakest_users_files_does_not_pay_even_in_an_overload(scenario, keywords):
    everyone, neglectful = neglecting(scenario, "su-pf", **keywords)
    assert neglectful.unfinished > 0.04
    assert neglectful.mean > everyone.mean


@pytest.mark.parametrize("scenario", ["cell-files", "nr-files"])
def test_a_file_that_is_never_sent_is_charged_the_most(scenario):
    def nobody(obs):
        return np.zeros(2 if scenario == "cell-files" else 19)

    keywords = {"num_users": 1, "offered_mbps": 200, "slots": 100, "episodes": 1, "control": "direct"}
    results = evaluate(nobody, scenario, **keywords)
    arrivals_ms = trace(nobody, scenario, **keywords).packets["arrival_ms"]
    score = results.policies["nobody"]
    assert arrivals_ms.max() < 37.5
    assert score.mean == pytest.approx(np.mean(50 - arrivals_ms) + 21 * 50)
    assert (score.unfinished, score.median_delay_ms, score.tail_delay_ms) == (1, None, None)
    assert "the true mean delay is unknown" in str(results)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["cell-xr", "nr-xr"])
def test_satisfied_users_need_a_hundred_frames_and_the_table_says_how_many_slots_those_take(scenario):
    keywords = {"num_users": 3, "tx_antennas": 4, "offered_mbps": 3, "episodes": 2, "baseline": "edf"}
    short = evaluate("edf", scenario, slots=3200, **keywords)
    assert short.policies["edf"].satisfied is None
    assert "| satisfied users |" not in str(short)
    assert (
        '"satisfied users" is left out, since it needs 100 frames of each user, which takes slots=3400'
        in str(short)
    )
    enough = evaluate("edf", scenario, slots=3400, **keywords)
    assert enough.policies["edf"].satisfied > 0.5
    assert "left out" not in str(enough)


def test_a_percentile_of_delay_is_left_out_if_it_falls_on_a_late_frame():
    results = evaluate("edf", "cell-xr", offered_mbps=[3, 35, 200], episodes=3, slots=200)
    light, heavy, hopeless = (scores["edf"] for scores in results.sweep.values())
    assert hopeless.mean < 0.5 < heavy.mean < 0.95 < light.mean
    assert light.median_delay_ms <= light.tail_delay_ms <= 10
    assert heavy.median_delay_ms <= 10
    assert heavy.tail_delay_ms is hopeless.median_delay_ms is None
    assert '"95% delay ms" is left out for some rows, since it needs 95% of the frames' in str(results)


def test_a_pooled_row_leaves_out_what_one_of_its_runs_cannot_support():
    rows = {"good": "index", "poor": "su-pf", "both": ["index", "su-pf"]}
    good, poor, both = evaluate(rows, "cell-xr", offered_mbps=22, episodes=4, slots=200).policies.values()
    assert good.tail_delay_ms <= 10
    assert poor.tail_delay_ms is both.tail_delay_ms is None


@pytest.mark.parametrize(
    ("scenario", "keywords", "cells"),
    [("nr-fair", {**SMALL, "episodes": 3}, 3), ("uma-fair", {**TINY, "episodes": 1}, 21)],
)
@pytest.mark.slow
def test_a_predictors_and_a_precoders_time_is_shown(scenario, keywords, cells, monkeypatch):
    clock = Clock()
    monkeypatch.setattr("mumimo_env.cell.nr.hooks.time", clock)

    def taking(seconds, function):
        def timed(record):
            clock.now += seconds
            return function(record)

        return timed

    functions = {"predictor": ["wiener", taking(2, newest)], "precoder": taking(5, matched)}
    results = evaluate("pf", scenario, slots=20, **functions, **keywords)
    built_in, own = results.policies.values()
    assert built_in.predictor_seconds is None
    assert (own.predictor_seconds, own.precoder_seconds) == pytest.approx((2 / cells, 0.8 * 5 / cells))
    assert "| predictor time | precoder time |" in str(results)
