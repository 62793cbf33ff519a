"""Stock Stable-Baselines3, unmodified."""

import warnings
from contextlib import nullcontext

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from helpers import ID, make
from mumimo_agents import CellSchedulerPolicy, MuMimoVecEnv, SchedulerPolicy
from mumimo_baselines import evaluate, make_policy, policy_names, schedule
from mumimo_env import SCENARIOS


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_sb3s_checker(scenario):
    with warnings.catch_warnings(action="error"):
        check_env(FlattenObservation(make(scenario)))
    with pytest.warns(UserWarning, match="unconventional shape") as caught:
        check_env(make(scenario))
    assert all("unconventional shape" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("algorithm", "options", "flat"),
    [
        (PPO, {"n_steps": 64}, False),
        (PPO, {"n_steps": 64}, True),
        (A2C, {}, False),
        (DQN, {"buffer_size": 500, "learning_starts": 30}, False),
        (MaskablePPO, {"n_steps": 64}, False),
    ],
)
@pytest.mark.slow
def test_stock_algorithms_train_and_their_saved_models_are_scored(algorithm, options, flat, tmp_path):
    env = FlattenObservation(gymnasium.make(ID)) if flat else gymnasium.make(ID)
    model = algorithm("MlpPolicy" if flat else "MultiInputPolicy", env, seed=0, **options)
    before = model.policy.parameters_to_vector()
    model.learn(128).save(path := tmp_path / "model.zip")
    assert not np.array_equal(before, model.policy.parameters_to_vector())
    saved, live = evaluate({"saved": path, "live": model}, episodes=3, seed=5).policies.values()
    assert saved.rates == live.rates
    assert (saved.repaired == 0) == (algorithm is MaskablePPO)
    obs, done = env.reset(seed=5)[0], False
    while not done:
        masks = {"action_masks": env.unwrapped.action_masks()} if algorithm is MaskablePPO else {}
        obs, _, done, _, info = env.step(model.predict(obs, deterministic=True, **masks)[0])
    assert saved.rates[0] == pytest.approx(info["rate"])


@pytest.mark.slow
def test_maskable_ppo_in_worker_processes():
    envs = make_vec_env(f"mumimo_env:{ID}", 2, vec_env_cls=SubprocVecEnv, env_kwargs={"on_invalid": "raise"})
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=32, seed=0).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [6] * 10
    assert make_policy("tdma", envs).predict(envs.reset())[0].tolist() == [0, 0]
    envs.close()


@pytest.mark.parametrize("task", ["grouping", "selection"])
@pytest.mark.parametrize("native", [False, True])
def test_built_in_policies_play_inside_evaluate_policy(task, native):
    keywords = {"task": task, "on_invalid": "raise"}
    envs = VecMonitor(MuMimoVecEnv(3, **keywords)) if native else make_vec_env(ID, 3, env_kwargs=keywords)
    env = make(task=task)
    for name in policy_names(task):
        envs.seed(0)
        returns, _ = evaluate_policy(make_policy(name, envs), envs, 3, return_episode_rewards=True)
        expected = [schedule(name, env.problem).rate for seed in range(3) if env.reset(seed=seed)]
        assert sorted(returns) == pytest.approx(sorted(expected), abs=1e-4)


@pytest.mark.parametrize("control", ["weights", "direct"])
def test_sb3s_checker_on_the_cell(control):
    env = gymnasium.make("MuMimoCell-v0", scenario="cell-xr", control=control)
    with warnings.catch_warnings(action="error"):
        check_env(FlattenObservation(env))
    with pytest.warns(UserWarning, match="unconventional shape") as caught:
        check_env(env)
    assert all("unconventional shape" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("algorithm", "options", "control", "flat"),
    [
        (PPO, {"n_steps": 64}, "weights", True),
        (PPO, {"n_steps": 64}, "direct", False),
        (SAC, {"buffer_size": 100, "learning_starts": 60, "batch_size": 16}, "weights", False),
    ],
)
def test_stock_algorithms_train_on_the_cell_and_are_scored(algorithm, options, control, flat, tmp_path):
    keywords = {"control": control, "slots": 10}
    env = gymnasium.make("MuMimoCell-v0", **keywords)
    env = FlattenObservation(env) if flat else env
    model = algorithm("MlpPolicy" if flat else "MultiInputPolicy", env, seed=0, **options)
    before = model.policy.parameters_to_vector()
    model.learn(64).save(path := tmp_path / "model.zip")
    assert not np.array_equal(before, model.policy.parameters_to_vector())
    saved, live = evaluate(
        {"saved": path, "live": model}, "cell-fair", episodes=2, seed=5, **keywords
    ).policies.values()
    obs = env.reset(seed=5)[0]
    for _ in range(10):
        obs, _, _, _, info = env.step(model.predict(obs, deterministic=True)[0])
    assert saved.values == live.values
    assert saved.values[0] == pytest.approx(info["value"])
    with pytest.raises(ValueError, match=f'made for control="{control}"'):
        evaluate({"live": model}, "cell-fair", control="direct" if control == "weights" else "weights")


@pytest.mark.parametrize(
    ("algorithm", "scenario", "keywords", "flat"),
    [
        (MaskablePPO, "paper-grouping", {}, False),
        (PPO, "paper-grouping", {}, True),
        (PPO, "cell-fair", {"slots": 40}, False),
    ],
)
def test_a_model_is_scored_under_its_vecnormalize(algorithm, scenario, keywords, flat, tmp_path):
    def make_env():
        env = gymnasium.make("MuMimoCell-v0" if keywords else ID, scenario=scenario, **keywords)
        return FlattenObservation(env) if flat else env

    envs = VecNormalize(DummyVecEnv([make_env]), clip_obs=2)
    model = algorithm(
        "MlpPolicy" if flat else "MultiInputPolicy", envs, n_steps=64, n_epochs=1, seed=0
    ).learn(64)
    model.policy.action_net.weight.data *= 100  # an untrained model's weights for the users are all but equal
    model.save(path := tmp_path / "model.zip")
    envs.save(tmp_path / "stats.pkl")
    rows = {"live": model, "saved": f"{path}+stats.pkl"}
    live, saved = evaluate(rows, scenario, episodes=1, seed=5, **keywords).policies.values()
    with pytest.raises(ValueError, match="without its statistics"):
        evaluate(path, scenario, **keywords)
    env, done = make_env(), False
    obs = env.reset(seed=5)[0]
    while not done:
        masks = {"action_masks": env.unwrapped.action_masks()} if algorithm is MaskablePPO else {}
        obs, _, done, _, info = env.step(
            model.predict(envs.normalize_obs(obs), deterministic=True, **masks)[0]
        )
    assert live.mean == saved.mean == pytest.approx(info["value" if keywords else "rate"])
    with pytest.raises(ValueError, match="not saved by Stable-Baselines3"):
        evaluate(f"{path}+{path}", scenario)


@pytest.mark.parametrize(
    ("algorithm", "policy", "scenario", "keywords"),
    [
        (MaskablePPO, SchedulerPolicy, "paper-grouping", {}),
        (PPO, CellSchedulerPolicy, "cell-fair", {"slots": 8}),
        (PPO, CellSchedulerPolicy, "cell-fair", {"slots": 8, "control": "direct"}),
    ],
)
def test_our_networks_are_scored_at_any_size_and_others_say_why_not(algorithm, policy, scenario, keywords):
    sizes = {"num_users": 9, "tx_antennas": 5, "max_rx_antennas": 2}
    ours, moved, stock = (
        algorithm(kind, MuMimoVecEnv(1, scenario=scenario, **keywords, **size), n_steps=64)
        for kind, size in ((policy, {}), (policy, sizes), ("MultiInputPolicy", {}))
    )
    moved.policy.load_state_dict(ours.policy.state_dict())
    scores = evaluate(
        {"ours": ours, "moved": moved, "stock": stock}, scenario, episodes=2, **keywords, **sizes
    ).policies
    assert (scores["ours"].error, scores["ours"].mean) == (None, scores["moved"].mean)
    assert "built for other sizes" in scores["stock"].error
    if not keywords:
        assert (
            "cannot do selection" in evaluate({"m": ours}, task="selection", episodes=1).policies["m"].error
        )


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "scenario", "keywords"), [(DQN, "paper-grouping", {}), (SAC, "cell-fair", {"slots": 4})]
)
def test_an_off_policy_model_is_said_to_miss_its_statistics_only_if_it_does(
    algorithm, scenario, keywords, flat, normalised, tmp_path, recwarn
):
    env = gymnasium.make("MuMimoCell-v0" if keywords else ID, scenario=scenario, **keywords)
    envs = DummyVecEnv([lambda: FlattenObservation(env) if flat else env])
    envs = VecNormalize(envs) if normalised else envs
    model = algorithm("MlpPolicy" if flat else "MultiInputPolicy", envs, buffer_size=20, seed=0)
    model.learn(12).save(path := tmp_path / "model.zip")
    with pytest.raises(ValueError, match="without its statistics") if normalised else nullcontext():
        evaluate({"saved": path}, scenario, episodes=1, seed=5, reference="none", **keywords)
    assert not any("without its statistics" in str(each.message) for each in recwarn)
