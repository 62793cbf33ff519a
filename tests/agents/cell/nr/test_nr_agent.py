"""The agent of the 5G cell, and its training."""

import shlex
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from torch.optim.optimizer import register_optimizer_step_post_hook

from mumimo_agents import TrainingSettings, load, train
from mumimo_agents.cell.nr import recipes, rollout
from mumimo_agents.cell.nr.features import NRNet
from mumimo_agents.cell.nr.mixtures import NR_MIXTURES
from mumimo_agents.cell.nr.ppo import ppo_update
from mumimo_agents.cell.nr.truth import Truth
from mumimo_agents.training.soap import Soap
from mumimo_baselines import evaluate
from mumimo_env import read_users
from mumimo_env.cell.api import make_nr_settings
from nr_helpers import NR, infos_of, make
from training_helpers import validate_twice, weights

SCENARIOS = ("nr-fair", "nr-xr", "nr-files")
TINY = {
    "num_users": 4,
    "tx_antennas": 4,
    "max_rx_antennas": 2,
    "sounding_ports": 4,
    "subbands": 2,
    "slots": 30,
}


@pytest.fixture(scope="module")
def agent():
    return load()


@pytest.fixture
def short_training(monkeypatch):
    validate_twice(monkeypatch)
    monkeypatch.setattr(recipes, "LONE_CELL", recipes.LONE_CELL._replace(imitation_steps=12))


def busy_observation(agent, env):
    obs, _ = env.reset(seed=0)
    while obs["progress"] < 0.1 or not obs["harq"].any():
        obs, *_ = env.step(agent.predict(obs)[0])
    return obs


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_agent_needs_nothing_but_the_observation_and_ignores_the_users_order(agent, scenario):
    env = make(scenario, observe_estimates=True, subbands=3, num_users=7)
    obs, order = busy_observation(agent, env), np.random.default_rng(0).permutation(7)
    action = agent.for_cell(env)(obs)
    assert action in env.action_space
    assert np.array_equal(agent.predict(obs)[0], action)
    assert not np.array_equal(agent.predict(obs, deterministic=False)[0], action)
    shuffled = obs | {key: obs[key][order] for key in ("users", "harq", "subband_rates")}
    shuffled["overlap"] = obs["overlap"][order][:, order]
    batch = {key: np.stack([obs[key], shuffled[key]]) for key in obs}
    first, second = agent.predict(batch)[0].reshape(2, 3, 7)
    assert first.ravel() == pytest.approx(action, abs=1e-4)
    assert second == pytest.approx(first[:, order], abs=1e-4)


@pytest.mark.parametrize(
    "keywords",
    [
        {"num_users": 1, "subbands": 1, "frame": "DSU"},
        {"snr_db": -20, "speed_kmh": 0},
        {"snr_db": 90, "csi": "perfect"},
        {"scenario": "nr-files", "offered_mbps": 5000},
    ],
)
def test_the_agent_gives_legal_actions_in_odd_cells(agent, keywords):
    env = make(**TINY | keywords)
    policy = agent.for_cell(env)

    def checked(obs):
        action = policy(obs)
        assert action in env.action_space
        return action

    infos_of(env, checked)


def test_the_agent_says_what_it_cannot_play(agent):
    env = make(**TINY)
    obs, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match='plays control="weights"'):
        agent.for_cell(make(control="direct"))
    with pytest.raises(ValueError, match="plays MuMimoNR-v0"):
        evaluate({"agent": agent.for_cell(env)}, "cell-fair")
    with pytest.raises(ValueError, match="normalised"):
        agent.predict(obs | {"users": obs["users"] - 3})
    with pytest.raises(ValueError, match="shape"):
        agent.predict(obs | {"subband_rates": obs["subband_rates"][0]})
    with pytest.raises(ValueError, match="lacks overlap"):
        agent.predict({key: part for key, part in obs.items() if key != "overlap"})


@pytest.mark.long
def test_the_shipped_agent_is_ahead_of_index():
    fair, xr, files = (
        evaluate(
            ["agent", "index"], scenario, split="validation", episodes=episodes, baseline="index"
        ).policies
        for scenario, episodes in zip(SCENARIOS, (8, 48, 24), strict=True)
    )
    assert fair["agent"].mean > 1.01 * fair["index"].mean
    assert fair["agent"].longest_gap_ms < 20
    assert 1 - xr["agent"].mean < 0.95 * (1 - xr["index"].mean)
    assert files["agent"].mean < files["index"].mean


@pytest.mark.parametrize("mixture", NR_MIXTURES)
def test_every_cell_of_a_mixture_has_its_traffic(mixture):
    settings = TrainingSettings(scenario=mixture)
    traffic = {make_nr_settings(**keywords).traffic for _, keywords in settings.environments()}
    assert [f"nr-{each}" for each in traffic] == [settings.task()]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_training_rewards_add_up_to_the_value(scenario):
    env = gymnasium.make_vec(NR, 1, scenario=scenario, subbands=2, slots=200)
    settings = env.get_attr("mumimo_settings")[0]
    obs, info = env.reset(seed=1)
    truth, rewards, packets, mbps = Truth(settings, read_users(obs)), [], 0, [np.ones(settings.num_users)]
    for _ in range(200):
        packets += np.count_nonzero(info["arrived_bits"])
        *_, info = env.step(np.zeros(env.action_space.shape))
        rewards.append(truth.rewards(info)[0])
        mbps.append(0.98 * mbps[-1] + 0.02 * info["delivered_bits"][0] / 500)
    value, total = info["value"][0], np.sum(rewards)
    if scenario == "nr-fair":
        logs = [np.log(1.01)]
        for reward in np.mean(rewards, axis=1):
            logs.append(settings.smoothing * logs[-1] + reward / 4)
        assert logs == pytest.approx(np.log(0.01 + np.array(mbps)).mean(axis=1))
        assert np.exp(logs[-20:]).mean() == pytest.approx(value, rel=0.1)
    elif scenario == "nr-xr":
        assert -total == pytest.approx((1 - value) * packets, rel=0.1)
    else:
        assert -20 * total * settings.slot_ms / packets == pytest.approx(value, rel=0.1)


@pytest.mark.slow
def test_ppo_moves_an_output_that_is_rewarded_and_no_other():
    torch.manual_seed(0)
    network, rng = NRNet(width=8, depth=1), np.random.default_rng(0)
    played = next(rollout.roll_out(network, make_nr_settings(**TINY | {"slots": 100}), rng))
    played, optimizer = played._replace(rewards=played.noise[..., 2]), Soap(network.parameters(), 0.02)
    for _ in range(8):
        ppo_update(network, optimizer, played, 0.0, False, rng)
    with torch.no_grad():
        log_weight, _, margin = network(torch.from_numpy(played.features[50, :, :, :-3])).mean(dim=(0, 1))
    assert margin > 0.005 + 3 * abs(log_weight)


def test_soap_finds_the_floor_of_a_narrow_tilted_valley():
    point = torch.ones(2, 1, requires_grad=True)
    optimizer = Soap([point], lr=0.03)
    for step in range(300):
        optimizer.param_groups[0]["lr"] = 0.03 * (1 - step / 300)
        optimizer.zero_grad()
        loss = 1000 * (point[0] - point[1]) ** 2 + (point[0] + point[1]) ** 2 + point[0]
        loss.sum().backward()
        optimizer.step()
    assert loss.item() == pytest.approx(-1 / 16, abs=0.01)


@pytest.mark.slow
def test_a_run_imitates_index_and_is_repeated_even_if_interrupted(short_training, tmp_path):
    settings, steps = TrainingSettings(scenario="nr-fair", steps=14_000, seed=3, env=TINY), []

    def interrupt(*_):
        steps.append(None)
        if len(steps) == 28:
            raise KeyboardInterrupt

    with register_optimizer_step_post_hook(interrupt), pytest.raises(KeyboardInterrupt):
        train(settings, tmp_path / "broken")
    trained = train(settings, tmp_path / "whole")
    assert not torch.equal(weights(tmp_path / "whole"), weights(tmp_path / "broken"))
    train(settings, tmp_path / "broken", resume=True)
    assert torch.equal(weights(tmp_path / "whole"), weights(tmp_path / "broken"))
    history = trained.nr_runs["nr-full-buffer"]["progress"]["history"]
    assert history[-1]["share"] > max(history[0]["share"] + 0.1, 0.9)
    with pytest.raises(ValueError, match="cannot do nr-xr"):
        trained.for_cell(make("nr-xr"))


@pytest.mark.slow
def test_the_command_fine_tunes_and_says_how_to_score(short_training, mumimo, monkeypatch):
    monkeypatch.setattr(recipes, "LONE_CELL", recipes.LONE_CELL._replace(piece_slots=25))
    options = ["--scenario", "nr-xr", "--num-users", 4, "--subbands", 2, "--slots", 40, "--predictor", "hold"]
    status, out, _ = mumimo("train", *options, "--init", "default", "--steps", 500)
    assert (status, "of index" in out) == (0, True)
    before = weights("runs/nr-xr-ppo-0")
    assert mumimo("train", "--resume", "--out", "runs/nr-xr-ppo-0", "--steps", 3000)[0] == 0
    assert 0 < (weights("runs/nr-xr-ppo-0") - before).abs().max() < 0.05
    status, table, _ = mumimo(*shlex.split(out.splitlines()[-1].partition("mumimo ")[2]))
    assert (status, "\nindex " in table) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "nr-xr", "--algo", "reinforce"], 'learns by algo="ppo"'),
        (["--scenario", "nr-xr", "--warm-start"], "the cell has none"),
        (["--scenario", "nr-xr", "--link", "ideal"], "choose from 3gpp"),
        (["--scenario", "cell-xr", "--subbands", 2], "--subbands is for the 5G cell"),
        (["--scenario", "nr-xr", "--predictor", "wiener,hold"], "unknown predictor"),
        (["--scenario", "nr-xr-mix", "--slots", 50], "sets its own environments"),
    ],
)
def test_bad_options_are_one_line_and_leave_no_folder(mumimo, arguments, message):
    status, _, errors = mumimo("train", *arguments)
    assert (status, errors.count("\n"), message in errors) == (1, 1, True)
    assert not Path("runs").exists()


@pytest.mark.slow
def test_a_run_resumes_from_any_folder_but_not_with_a_changed_predictor(short_training, mumimo, monkeypatch):
    mine, run = Path("mine.py").resolve(), Path("run").resolve()
    mine.write_text("def guess(past):\n    return past.soundings[:, :, 0]\n")
    options = ["--scenario", "nr-fair", "--num-users", 2, "--subbands", 1, "--slots", 10, "--out", run]
    assert mumimo("train", *options, "--predictor", "mine.py:guess", "--steps", 1)[0] == 0
    monkeypatch.chdir(run)
    assert mumimo("train", "--resume", "--out", run, "--steps", 300)[0] == 0
    mine.write_text("def guess(past):\n    return past.soundings[:, :, 0] / 2\n")
    status, _, errors = mumimo("train", "--resume", "--out", run, "--steps", 900)
    assert (status, "started otherwise: the predictor is guess+" in errors) == (1, True)


@pytest.mark.slow
def test_the_command_scores_the_agent_by_default(mumimo):
    assert "\nagent " in mumimo("evaluate", "--scenario", "nr-xr", "--episodes", 1, "--slots", 30)[1]
