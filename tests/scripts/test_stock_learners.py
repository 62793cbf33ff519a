"""Stock learners really learn on the compact interface, with the settings in hyperparams/."""

import warnings

import gymnasium
import numpy as np
import pytest
import typer
from stable_baselines3.common.env_checker import check_env

from mumimo_baselines import evaluate
from train_compact import main, make_model, read_settings

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "scenario"),
    [("Sched", "medium"), ("Sched", "paper-selection"), ("Cell", "cell-xr"), ("NR", "nr-xr")],
)
def test_sb3s_checker_has_nothing_to_say(name, scenario):
    env_id = f"MuMimo{name}Compact-v0"
    with warnings.catch_warnings(action="error"):
        check_env(gymnasium.make(env_id, scenario=scenario))


@pytest.mark.long
def test_maskable_ppo_learns_to_beat_the_paper_and_the_fixed_action():
    model = make_model("maskable_ppo", "medium", read_settings("maskable_ppo", "medium"), seed=0).learn(
        30_000
    )
    policies = {"model": model, "fixed": lambda obs: int(obs[9]), "paper": "algorithm1"}
    scores = evaluate(policies, "medium", split="validation", episodes=50, interface="compact").policies
    assert scores["model"].share > max(scores["fixed"].share, scores["paper"].share) + 0.03


@pytest.mark.long
def test_ppo_learns_to_beat_the_action_of_zero():
    model = make_model("ppo", "cell-xr", read_settings("ppo", "cell-xr"), seed=0).learn(40_000)
    policies = {"model": model, "zero": lambda _: np.zeros(24)}
    options = {"split": "validation", "episodes": 16, "interface": "compact", "reference": "none"}
    scores = evaluate(policies, "cell-xr", **options).policies
    assert scores["model"].mean > scores["zero"].mean + 0.05


@pytest.mark.parametrize(
    ("algo", "scenario"), [("dqn", "paper-selection"), ("sac", "cell-files"), ("ppo", "nr-xr")]
)
def test_the_script_writes_a_model_that_can_be_scored(algo, scenario, tmp_path):
    main(algo, scenario, path := tmp_path / "model.zip", steps=1)
    score = evaluate({"model": path}, scenario, episodes=1, reference="none").policies["model"]
    assert score.mean > 0


def test_the_settings_for_a_network_give_each_cell_a_row():
    model = make_model("ppo", "uma-xr", read_settings("ppo", "uma-xr"), seed=0)
    assert (model.n_envs % 21, model.action_space.shape) == (0, (3 * 10 + 2,))


@pytest.mark.parametrize(
    ("algo", "scenario", "message"),
    [("a2c", "medium", "no algorithm"), ("ppo", "huge", "no scenario"), ("dqn", "cell-xr", "cannot take")],
)
def test_the_script_names_what_it_cannot_train(algo, scenario, message):
    with pytest.raises(typer.BadParameter, match=message):
        read_settings(algo, scenario)


def test_the_zoos_usual_spellings_are_read_and_never_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("train_compact.HYPERPARAMS", tmp_path)
    (tmp_path / "ppo.yml").write_text(
        """MuMimoSchedCompact-v0:
  policy: 'MlpPolicy'
  n_timesteps: !!float 64
  n_steps: 64
  normalize: true
  learning_rate: 3e-4
  clip_range: lin_0.2
  policy_kwargs: "dict(net_arch=dict(pi=[8], vf=[8]), activation_fn=nn.ReLU)"
"""
    )
    settings = read_settings("ppo", "medium")
    model = make_model("ppo", "medium", settings, 0)
    assert (model.clip_range(0.5), model.learning_rate) == (0.1, 3e-4)
    assert model.policy.activation_fn.__name__ == "ReLU"
    main("ppo", "medium", tmp_path / "m.zip")
    assert evaluate({"m": capsys.readouterr().out.split()[-1]}, "medium", episodes=1).policies["m"].mean > 0
    with pytest.raises(ValueError, match="cannot read policy_kwargs"):
        make_model("ppo", "medium", settings | {"policy_kwargs": "dict(a=print('run'))"}, 0)
