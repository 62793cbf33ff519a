"""Models that were trained on the compact interface are scored, drawn and used on it."""

import json
from contextlib import nullcontext
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

from helpers import white
from mumimo_agents import MuMimoVecEnv, TrainingSettings
from mumimo_baselines import evaluate, make_policy
from mumimo_env import Problem

PERIOD, CELL = "MuMimoSchedCompact-v0", "MuMimoCellCompact-v0"
MODELS = [
    (MaskablePPO, PERIOD, {"scenario": "medium"}),
    (MaskablePPO, PERIOD, {"scenario": "paper-selection", "num_users": 8}),
    (DQN, PERIOD, {"scenario": "paper-grouping"}),
    (PPO, CELL, {"scenario": "cell-files", "slots": 40}),
    (SAC, CELL, {"scenario": "cell-fair", "slots": 10}),
]


def untrained(algorithm, env):
    return algorithm("MlpPolicy", env, seed=0, **({"buffer_size": 10} if algorithm in (DQN, SAC) else {}))


def value_by_hand(model, env, **reset):
    obs, done = env.reset(**reset)[0], False
    while not done:
        masks = {"action_masks": env.unwrapped.action_masks()} if isinstance(model, MaskablePPO) else {}
        obs, _, done, _, info = env.step(model.predict(obs, deterministic=True, **masks)[0])
    return info.get("rate", info.get("value"))


@pytest.mark.parametrize(("algorithm", "env_id", "keywords"), MODELS)
def test_a_model_and_its_zip_stand_beside_full_policies_on_the_same_seeds(
    algorithm, env_id, keywords, tmp_path
):
    env, rival = gymnasium.make(env_id, **keywords), "pf" if env_id == CELL else "local-search"
    model = untrained(algorithm, env)
    model.save(path := tmp_path / "model.zip")
    options = {**keywords, "episodes": 3, "seed": 5, "reference": rival}
    scores = evaluate({"live": model, "zip": path, "rival": rival}, **options).policies
    field = "values" if env_id == CELL else "rates"
    by_hand = [value_by_hand(model, env, seed=seed) for seed in (5, 6, 7)]
    assert getattr(scores["live"], field) == getattr(scores["zip"], field) == pytest.approx(by_hand)
    alone = evaluate({"rival": rival}, **options).policies["rival"]
    assert getattr(scores["rival"], field) == getattr(alone, field)


@pytest.mark.parametrize(
    ("scenario", "rivals", "zero"),
    [
        ("paper-grouping", ["algorithm1", "agent"], lambda obs: int(obs[9])),
        ("cell-xr", ["edf", "agent"], lambda obs: 0 * obs[:24]),
    ],
)
@pytest.mark.slow
def test_the_keyword_gives_a_function_the_compact_view_and_leaves_the_others_alone(scenario, rivals, zero):
    options = {"scenario": scenario, "episodes": 2, "seed": 0}
    scores = evaluate({"mine": zero, **{name: name for name in rivals}}, interface="compact", **options)
    for name, score in evaluate(rivals, **options).policies.items():
        assert scores.policies[name].mean == score.mean
    env, values = gymnasium.make(CELL if "cell" in scenario else PERIOD, scenario=scenario), []
    for seed in range(2):
        obs, done = env.reset(seed=seed)[0], False
        while not done:
            obs, reward, done, _, _ = env.step(zero(obs))
            values.append(reward)
    assert scores.policies["mine"].mean == pytest.approx(sum(values) / 2)


@pytest.mark.parametrize(
    ("env_id", "keywords", "sizes"),
    [
        (PERIOD, {"scenario": "medium"}, "action space has the size 6, and here that is 12"),
        (PERIOD, {"task": "selection", "num_users": 5}, "space has the size 54, and here that is 37"),
        (
            CELL,
            {"scenario": "cell-fair", "num_users": 8},
            "action space has the size 24, and here that is 16",
        ),
    ],
)
def test_a_model_of_another_size_says_so_in_its_row(env_id, keywords, sizes):
    results = evaluate({"mine": untrained(PPO, gymnasium.make(env_id))}, episodes=1, **keywords)
    assert "compact model was built for other sizes, or another task" in results.policies["mine"].error
    assert sizes in results.policies["mine"].error


@pytest.mark.parametrize(
    ("env_id", "keywords", "message"),
    [
        (PERIOD, {"scenario": "cell-fair"}, "MuMimoSched-v0"),
        (CELL, {"scenario": "medium"}, "made for the cell"),
        (CELL, {"scenario": "cell-fair", "control": "direct"}, 'control="weights"'),
    ],
)
def test_a_model_of_another_environment_is_refused(env_id, keywords, message):
    with pytest.raises(ValueError, match=message):
        evaluate({"mine": untrained(PPO, gymnasium.make(env_id))}, episodes=1, **keywords)


@pytest.mark.parametrize("scenario", ["medium", "paper-selection", "cell-fair", "cell-xr"])
@pytest.mark.parametrize("norm_obs", [False, True])
@pytest.mark.slow
def test_a_zip_asks_for_its_statistics_only_if_it_needs_them(scenario, norm_obs, tmp_path, recwarn):
    envs = VecNormalize(MuMimoVecEnv(2, scenario=scenario, interface="compact"), norm_obs=norm_obs)
    PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(64).save(path := tmp_path / "model.zip")
    with pytest.raises(ValueError, match="without its statistics") if norm_obs else nullcontext():
        evaluate(path, scenario, episodes=1, reference="none")
    assert not any("without its statistics" in str(warning.message) for warning in recwarn)


@pytest.mark.parametrize(("algorithm", "env_id", "keywords"), [MODELS[0], MODELS[3]])
def test_render_draws_what_a_zip_does(algorithm, env_id, keywords, mumimo):
    env = gymnasium.make(env_id, **keywords)
    (model := untrained(algorithm, env)).save("model.zip")
    options = [word for name, value in keywords.items() for word in (f"--{name}", value)]
    assert mumimo("render", *options, "--seed", 3, "--policies", "model.zip", "--out", "model.svg")[0] == 0
    value = value_by_hand(model, env, seed=3)
    assert f"{value:.2f}" in Path("model.svg").read_text(encoding="utf-8")


def test_schedule_takes_a_zip(mumimo):
    env = gymnasium.make(PERIOD, rx_antennas=[2] * 5, tx_antennas=4)
    model, channels = untrained(MaskablePPO, env), white(np.random.default_rng(0), 5, 2, 4)
    model.save("model.zip")
    np.save("drop.npy", channels)
    options = ["--axes", "user rx tx", "--snr-db", 10, "--json", "-"]
    status, out, _ = mumimo("schedule", "drop.npy", "--policy", "model.zip", *options)
    assert status == 0
    expected = value_by_hand(model, env, options={"problem": Problem(channels, 10)})
    assert json.loads(out)["drops"][0]["rate"] == pytest.approx(expected)


def test_our_own_policies_refuse_a_compact_environment():
    for name, env_id in (("algorithm1", PERIOD), ("pf", CELL)):
        with pytest.raises(ValueError, match="read the full observation"):
            make_policy(name, gymnasium.make(env_id))
    with pytest.raises(ValueError, match="read the full observation"):
        TrainingSettings(scenario="medium", env={"interface": "compact"})
