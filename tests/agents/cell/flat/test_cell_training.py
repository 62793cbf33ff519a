import pkgutil
import shlex
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import scipy.signal
import torch
from stable_baselines3 import A2C, PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.optim.optimizer import register_optimizer_step_post_hook

from cell_helpers import CELL, make
from helpers import coloured, white
from mumimo_agents import CellSchedulerPolicy, MuMimoVecEnv, SchedulerPolicy, TrainingSettings, load, train
from mumimo_agents.cell.flat import reinforce
from mumimo_agents.cell.flat.mixtures import CELL_MIXTURES
from mumimo_agents.cell.rewards import generalised_advantages, rewards_of
from mumimo_agents.training.checkpoint import read_checkpoint
from mumimo_baselines import evaluate
from mumimo_env.cell.api import make_settings
from training_helpers import validate_twice

TINY = {"num_users": 4, "tx_antennas": 4, "max_rx_antennas": 2, "sounding_ports": 2, "slots": 30}


@pytest.fixture(autouse=True)
def few_validations(monkeypatch):
    validate_twice(monkeypatch)


def last(folder):
    return read_checkpoint(Path(folder, "last.safetensors"))


def weights(folder):
    return torch.cat([tensor.ravel() for _, tensor in sorted(last(folder).weights.items())])


@pytest.mark.parametrize(("algo", "steps", "gain"), [("reinforce", 40_000, 0.15), ("ppo", 40_000, 0.1)])
@pytest.mark.long
def test_training_learns(algo, steps, gain, tmp_path):
    train(TrainingSettings(scenario="cell-fair", algo=algo, steps=steps, env=TINY), tmp_path)
    shares = [entry["share"] for entry in last(tmp_path).run["progress"]["history"]]
    assert shares[-1] > shares[0] + gain
    rows = {"run": load(tmp_path), "pf": "pf", "index": "index"}
    run, pf, index = evaluate(rows, "cell-fair", split="validation", episodes=32, **TINY).policies.values()
    assert max(shares) == pytest.approx(run.mean / index.mean, rel=0.01)
    log = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.value for event in log.Scalars("validation/cell-fair")] == pytest.approx(shares)
    assert log.Scalars("rivals/pf")[0].value == pytest.approx(pf.mean / index.mean)
    assert coloured(tmp_path / "learning-curve.png", 0) > 50


@pytest.mark.parametrize(("algo", "scenario"), [("reinforce", "cell-files"), ("ppo", "cell-xr")])
@pytest.mark.slow
def test_a_seed_repeats_a_run_even_if_an_update_is_interrupted(algo, scenario, tmp_path):
    settings, steps = TrainingSettings(scenario=scenario, algo=algo, steps=6000, seed=3, env=TINY), []

    def interrupt(*_):
        steps.append(None)
        if len(steps) == 2:
            raise KeyboardInterrupt

    with register_optimizer_step_post_hook(interrupt), pytest.raises(KeyboardInterrupt):
        train(settings, tmp_path / "broken")
    train(settings, tmp_path / "whole")
    assert not torch.equal(weights(tmp_path / "whole"), weights(tmp_path / "broken"))
    train(settings, tmp_path / "broken", resume=True)
    assert torch.equal(weights(tmp_path / "whole"), weights(tmp_path / "broken"))


@pytest.mark.slow
def test_the_command_fine_tunes_on_tracks_and_says_how_to_score(mumimo, monkeypatch):
    monkeypatch.setattr(reinforce, "MOST_SLOTS", 15)  # so that an episode is learned from in pieces
    np.save("h.npy", white(np.random.default_rng(0), 10, 3, 2, 4, 1) * np.exp(0.1j * np.arange(41)))
    options = [
        "--scenario",
        "cell-xr",
        "--channels",
        "h.npy",
        "--axes",
        "drop user rx tx time",
        "--deadline-ms",
        2,
    ]
    status, out, _ = mumimo("train", *options, "--init", "default", "--steps", 500, "--out", "run")
    assert status == 0
    assert "of index" in out
    before, shipped = weights("run"), load().cell_runs["xr"]["settings"]["scenario"]
    assert (last("run").task, shipped) == ("xr", "xr-mix")
    assert mumimo("train", "--resume", "--out", "run", "--steps", 4000, "--deadline-ms", 2)[0] == 0
    assert 0 < (weights("run") - before).abs().max() < 0.05
    status, table, _ = mumimo(*shlex.split(out.splitlines()[-1].partition("mumimo ")[2]))
    assert status == 0
    assert all(f"\n{row} " in table for row in ("run", "index"))
    assert "srpt" in table  # the baseline


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "cell-xr", "--warm-start"], "the cell has none"),
        (["--scenario", "cell-xr", "--gamma", 1.5], "gamma must be"),
        (["--gamma", 0.5], "gamma is for the cell"),
        (["--speed-kmh", 3], "--speed-kmh is for the flat cell"),
        (["--scenario", "xr-mix", "--slots", 50], "sets its own environments"),
        (["--scenario", "cell-xr", "--algo", "ppo", "--init", "default"], "not trained with algo='ppo'"),
        (["--scenario", "cell-files", "--offered-mbps", 0.001, "--slots", 2], "no packet arrived"),
        (["--scenario", "cell-xr", "--task", "selection"], "--task is for one period"),
    ],
)
@pytest.mark.slow
def test_bad_input_is_one_line_and_leaves_nothing(mumimo, arguments, message):
    status, out, err = mumimo("train", *arguments)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
    assert not Path("runs").exists()


def test_gamma_is_the_reach_of_the_credit():
    rewards, values = np.array([0.0, 0.0, 1.0]), np.zeros(4)
    assert generalised_advantages(rewards, values, 0.0, 0.8).tolist() == [0, 0, 1]
    assert generalised_advantages(rewards, values, 0.5, 0.8) == pytest.approx([0.16, 0.4, 1])
    assert generalised_advantages(rewards, values + 2, 1.0, 0.8)[-1] == 1  # the episode goes on


def test_a_full_buffers_rewards_have_the_slope_of_the_value():
    def smoothed(bits):
        return scipy.signal.lfilter([0.25], [1, -0.75], bits, axis=0)

    def log_value(bits):
        return np.log(0.01 + smoothed(bits) / 500).sum()

    settings = make_settings("cell-fair", slots=50, fairness_ms=2)
    rng = np.random.default_rng(0)
    bits = rng.uniform(0, 1, (50, 1, 12)) * rng.uniform(1e3, 4e4, 12)
    with_more_in_a_slot = [bits * (1 + 1e-4 * (np.arange(50) == slot))[:, None, None] for slot in range(50)]
    slopes = np.array([log_value(more) - log_value(bits) for more in with_more_in_a_slot])
    rewards = rewards_of(bits, smoothed(bits), settings)
    assert np.corrcoef(slopes[:25], rewards[:25, 0])[0, 1] > 1 - 1e-5  # the last ones count for less


def test_every_cell_of_a_mixture_has_its_traffic():
    for name, mixture in CELL_MIXTURES.items():
        parts = TrainingSettings(scenario=name).environments()
        assert {make_settings(**keywords).traffic for _, keywords in parts} == {mixture.task}


@pytest.mark.parametrize(("algorithm", "control"), [(PPO, "weights"), (A2C, "direct")])
def test_the_policy_class_trains_and_its_weights_fit_another_size(algorithm, control, tmp_path):
    envs, small = MuMimoVecEnv(4, scenario="cell-fair", control=control, **TINY), {"width": 16, "depth": 1}
    model = algorithm(CellSchedulerPolicy, envs, n_steps=16, policy_kwargs=small, seed=0)
    before = model.policy.parameters_to_vector()
    assert (model.learn(192).policy.parameters_to_vector() != before).mean() > 0.5
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pt")
    obs = envs.reset()
    for copy in (algorithm.load(tmp_path / "model.zip"), CellSchedulerPolicy.load(tmp_path / "policy.pt")):
        assert (copy.predict(obs, deterministic=True)[0] == model.predict(obs, deterministic=True)[0]).all()
    larger = algorithm(CellSchedulerPolicy, make("cell-massive", control=control), policy_kwargs=small)
    larger.policy.load_state_dict(model.policy.state_dict())
    assert evaluate({"a": model}, "cell-fair", episodes=2, control=control, **TINY).policies["a"].mean > 0


def test_the_policy_class_refuses_what_it_cannot_read():
    for env in (
        gymnasium.make("MuMimoSched-v0"),
        gymnasium.wrappers.FlattenObservation(gymnasium.make(CELL)),
    ):
        with pytest.raises(ValueError, match="only MuMimoCell-v0"):
            PPO(CellSchedulerPolicy, env)
    with pytest.raises(ValueError, match="width and depth"):
        PPO(CellSchedulerPolicy, make(), policy_kwargs={"net_arch": [8]})
    with pytest.raises(ValueError, match="the cell has CellSchedulerPolicy"):
        PPO(SchedulerPolicy, make())


def test_a_range_of_speeds_is_scored_as_a_range(mumimo):
    out = mumimo("train", "--scenario", "cell-fair", "--speed-kmh", "3..30", "--slots", 2, "--steps", 1)[1]
    assert "--speed-kmh 3.0..30.0 " in out


@pytest.mark.parametrize(
    "place",
    ["mumimo_agents.cell.validation.CellValidation.share", "mumimo_agents.training.loop.write_checkpoint"],
)
@pytest.mark.slow
def test_an_interrupt_in_the_last_validation_or_save_loses_no_best_network(place, tmp_path, monkeypatch):
    settings = TrainingSettings(scenario="cell-fair", steps=2800, env=TINY)
    real, calls, fatal = pkgutil.resolve_name(place), [], []

    def counted(*arguments):
        calls.append(None)
        if len(calls) in fatal:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(place, counted)
    train(settings, tmp_path / "whole")
    best, count = read_checkpoint(tmp_path / "whole/best.safetensors"), len(calls)
    assert best.run["progress"]["steps"] >= 2800
    for before_the_end in (0, 1):
        folder, fatal = tmp_path / str(before_the_end), [len(calls) + count - before_the_end]
        with pytest.raises(KeyboardInterrupt):
            train(settings, folder)
        train(settings, folder, resume=True)
        found = read_checkpoint(folder / "best.safetensors").weights
        assert all(torch.equal(found[name], each) for name, each in best.weights.items())


@pytest.mark.parametrize("algo", ["reinforce", "ppo"])
@pytest.mark.slow
def test_a_long_episode_is_saved_and_held_to_its_budget_in_pieces(algo, tmp_path, monkeypatch):
    monkeypatch.setattr("mumimo_agents.training.loop._SAVE_EVERY_S", 0)
    for module in ("reinforce", "ppo"):
        monkeypatch.setattr(f"mumimo_agents.cell.flat.{module}.MOST_SLOTS", 5)
    saved, settings = [], TrainingSettings(scenario="cell-fair", algo=algo, steps=700, env=TINY)
    train(settings, tmp_path, report=lambda *_: saved.append(last(tmp_path).run["progress"]["steps"]))
    assert saved == [240, 480, 720]  # where the whole episodes have 1440
