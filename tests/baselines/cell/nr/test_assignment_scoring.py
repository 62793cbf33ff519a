"""Scoring under `control="assignments"`, policies that name their control, and batched ones."""

import numpy as np
import pytest

from helpers import Shared
from mumimo_baselines import evaluate, make_policy
from mumimo_env import CANDIDATE_COLUMNS
from nr_helpers import SMALL, highest_pf_gain, infos_of, make

SHORT = {**SMALL, "slots": 30, "episodes": 3, "seed": 0}


def with_attributes(function, **attributes):
    def policy(obs):
        return function(obs)

    vars(policy).update(attributes)
    return policy


@pytest.mark.parametrize("control", ["weights", "direct", "assignments"])
def test_rows_of_any_control_stand_side_by_side(control):
    env = make(**SMALL, slots=30, control="assignments")
    rows = {
        "single": with_attributes(highest_pf_gain, control="assignments"),
        "batched": with_attributes(highest_pf_gain, control="assignments", batched=True),
        "weights": with_attributes(lambda _: np.zeros(18), control="weights"),
        "made": make_policy("sus", env),
        **{name: name for name in ("sus", "max-rate")},
    }
    scores = evaluate(rows, "nr-fair", control=control, **SHORT).policies
    by_hand = [infos_of(env, highest_pf_gain, seed)["value"][-1] for seed in range(3)]
    assert scores["single"].values == scores["batched"].values == by_hand
    assert scores["made"].values == scores["sus"].values
    assert scores["weights"].mean > 0


@pytest.mark.parametrize("scenario", ["cell-fair", "nr-fair"])
def test_a_batched_policy_gets_a_leading_axis_in_any_cell(scenario):
    shapes, parts = Shared(), 2 if scenario == "cell-fair" else 3

    def act(obs):
        shapes.append(obs["users"].shape)
        return np.zeros((len(obs["users"]), 6 * parts))

    assert evaluate(with_attributes(act, batched=True), scenario, **SHORT).policies["policy"].mean > 0
    assert (3, 6, 18) in shapes
    assert {len(shape) for shape in shapes} == {3}


def test_a_control_that_does_not_exist_or_fit_is_refused():
    for scenario, control in (("nr-fair", "assign"), ("cell-fair", "assignments")):
        with pytest.raises(ValueError, match="unknown policy\\.control"):
            evaluate(with_attributes(highest_pf_gain, control=control), scenario, **SHORT)
    with pytest.raises(ValueError, match='cannot serve control="assignments"'):
        evaluate(with_attributes(highest_pf_gain, control="assignments"), "nr-fair", interface="compact")
    for name, control, needed in (("sus", "direct", "assignments"), ("su-pf", "assignments", "direct")):
        with pytest.raises(ValueError, match=f'control="{needed}"'):
            make_policy(name, make(control=control))
    with pytest.raises(ValueError, match="control='weights'"):
        make_policy("pf", make(control="assignments"))


def test_the_textbook_rules_choose_as_they_are_defined():
    env = make(control="assignments", slots=12)
    sus, first_fit = (make_policy(name, env) for name in ("sus", "first-fit"))
    obs, done, closings = env.reset(seed=0)[0], False, 0
    while not done:
        for subband, choices in enumerate(zip(sus(obs), first_fit(obs), strict=True)):
            row = dict(zip(CANDIDATE_COLUMNS, obs["candidates"][subband].T, strict=True))
            legal, weights = np.flatnonzero(obs["action_mask"][subband, :-1]), 10 ** row["log_weight"]
            fitting = [k for k in legal if row["correlation"][k] < 0.5 and row["group_size"][k] < 5 / 8]
            by_sus = max(
                (k for k in fitting if row["rate"][k]), key=lambda k: (weights * row["rate"])[k], default=16
            )
            pf_metrics = weights * np.expm1(5 * obs["subband_rates"][:, subband])
            in_pf_order = sorted(legal, key=lambda k: -pf_metrics[k])
            assert choices == (by_sus, next((k for k in in_pf_order if row["sum_rate_gain"][k] > 0), 16))
            closings += by_sus == 16 and len(legal) > 0
        obs, _, done, *_ = env.step(first_fit(obs))
    assert closings > 10


@pytest.mark.slow
def test_maskable_ppo_trains_on_a_native_batch_and_is_scored_without_naming_its_control():
    from sb3_contrib import MaskablePPO

    from mumimo_agents import MuMimoVecEnv

    envs = MuMimoVecEnv(2, scenario="nr-fair", control="assignments", **SMALL, slots=30)
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(64)
    score = evaluate({"model": model}, "nr-fair", **SHORT).policies["model"]
    assert (score.error, score.repaired) == (None, 0)
    assert score.mean > 0
