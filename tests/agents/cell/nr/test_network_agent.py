"""The agent of the network, and its training."""

from pathlib import Path

import numpy as np
import pytest
import torch

import mumimo_agents
from mumimo_agents import TrainingSettings, load, train
from mumimo_agents.cell.nr import ppo, recipes, rollout, trainer
from mumimo_agents.cell.nr.features import NRNet
from mumimo_agents.cell.nr.mixtures import UMA_MIXTURES
from mumimo_agents.cell.nr.truth import Truth
from mumimo_baselines import evaluate
from mumimo_env import CELL_COLUMNS, read_users
from mumimo_env.cell.api import make_network_settings
from network_helpers import TINY, tiny
from nr_helpers import make
from training_helpers import validate_twice, weights

SHIPPED = Path(mumimo_agents.__file__).with_name("weights")
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def one_drop_at_a_time(monkeypatch):
    """As at the scenarios' size."""
    monkeypatch.setattr(rollout, "_EPISODES", rollout.PLAYS)


@slow
def test_each_cell_acts_on_its_own_observation_with_the_weights_of_the_network():
    env = tiny("uma-fair")
    policy = load().for_cell(env)
    obs, _ = env.reset(seed=0)
    for _ in range(12):
        obs, *_ = env.step(policy(obs))
    action = policy(obs)
    assert action in env.action_space
    assert policy({key: each[7] for key, each in obs.items()}) == pytest.approx(action[7], abs=1e-4)
    own, lone = (load(SHIPPED / f"{name}-full-buffer.safetensors") for name in ("uma", "nr"))
    assert np.array_equal(own.for_cell(env)(obs), action)
    assert np.array_equal(own.predict(obs)[0], action)
    assert not np.allclose(lone.for_cell(env)(obs), action, atol=0.01)


@slow
def test_predict_refuses_a_network_or_one_of_its_cells_and_plays_a_lone_cell():
    agent = load()
    whole = tiny(max_rx_antennas=3).reset(seed=0)[0]
    cells = [tiny(**each).reset(seed=0)[0] for each in ({}, {"max_rx_antennas": 3, "panel": (2, 8)})]
    for obs in (whole, *({key: rows[5] for key, rows in each.items()} for each in cells)):
        with pytest.raises(ValueError, match=r"alone or in a network.*for_cell"):
            agent.predict(obs)
    obs, _ = (env := make()).reset(seed=0)
    assert np.array_equal(agent.predict(obs)[0], agent.for_cell(env)(obs))


@slow
@pytest.mark.parametrize("scenario", ["uma-fair", "uma-xr", "uma-files"])
def test_a_user_with_data_is_sounded_first_once_it_is_long_overdue(scenario):
    env = tiny(scenario, num_users=4)
    obs, _ = env.reset(seed=0)
    obs["users"][..., CELL_COLUMNS.index("has_data")] = 1
    obs["users"][:, 2, CELL_COLUMNS.index("age")] = np.log1p(80) / 5
    priorities = load().for_cell(env)(obs)[:, 4:8]
    assert (priorities.argmax(axis=1) == 2).all()


def test_weights_stand_in_only_for_their_own_traffic_and_radio():
    agent = load(SHIPPED / "uma-xr.safetensors")
    agent.for_cell(make("nr-xr"))
    with pytest.raises(ValueError, match="trained for uma-xr, and cannot do uma-files"):
        agent.for_cell(tiny("uma-files"))
    with pytest.raises(ValueError, match="uma-xr in MuMimoNetwork-v0, and cannot play MuMimoCell-v0"):
        evaluate({"agent": agent}, "cell-xr")


@pytest.mark.parametrize("mixture", UMA_MIXTURES)
def test_every_network_of_a_mixture_has_its_traffic(mixture):
    settings = TrainingSettings(scenario=mixture)
    traffic = {make_network_settings(**keywords).traffic for _, keywords in settings.environments()}
    assert [f"uma-{each}" for each in traffic] == [settings.task()]


def test_a_file_that_keeps_its_pace_earns_nothing_and_a_faster_one_more():
    settings = make_network_settings("uma-files")
    users = read_users({"users": np.zeros((3, 2, 18)), "tx_antennas": np.full((3, 1), 1 / 8)})
    truth = Truth(settings, users._replace(rate_alone=np.full((3, 2), 7.9)))  # a pace of 4 bit/s/Hz
    delivered = settings.bits_per_rate * np.array([[4.0, 0], [8, 0], [0, 0]])
    rewards = truth.rewards({"delivered_bits": delivered, "queued_bits": np.tile([1e5, 0], (3, 1))})
    assert not rewards[:, 1].any()
    assert rewards[1, 0] > 0.1
    assert rewards[:, 0] == pytest.approx([0, rewards[1, 0], -rewards[1, 0]])


@slow
def test_what_a_cell_earns_in_all_plays_of_a_drop_is_no_advantage():
    network, settings = NRNet(width=8, depth=1), make_network_settings(**TINY, slots=5)
    played = next(rollout.roll_out(network, settings, np.random.default_rng(0)))
    rewards = np.zeros_like(played.rewards)
    by_play = rewards.reshape(5, -1, rollout.PLAYS, 21, 2)
    by_play += np.arange(21)[:, None]
    by_play[:, 0, 1, 6] += 1
    samples, _ = ppo._samples_of(network, played._replace(rewards=rewards), 0.0)
    advantages = samples.advantages.reshape(5, -1)[0]
    assert advantages.nonzero().ravel().tolist() == [6, 27, 48, 69]
    assert advantages.argmax() == 27


@slow
def test_the_command_trains_and_a_resumed_run_repeats_an_unbroken_one(mumimo, monkeypatch):
    validate_twice(monkeypatch)
    monkeypatch.setattr(trainer.NRTrainer, "validation_episodes", 21)  # one drop to validate on
    short = {"imitations_per_cell": 1, "imitation_steps": 5, "watched_slots": 5, "piece_slots": 15}
    monkeypatch.setattr(recipes, "NETWORK", recipes.NETWORK._replace(**short))
    settings = TrainingSettings(scenario="uma-xr", steps=3500, env=TINY | {"panel": [1, 2], "slots": 25})

    def interrupt(done, _):
        if done > 0.6:  # at the end of the first episodes of PPO
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(settings, "broken", report=interrupt)
    trained = train(settings, "whole")
    assert list(trained.network_runs) == ["uma-xr"]
    assert not torch.equal(weights("whole"), weights("broken"))
    status, out, _ = mumimo("train", "--resume", "--out", "broken")
    assert (status, "mumimo evaluate --scenario uma-xr" in out) == (0, True)
    assert torch.equal(weights("whole"), weights("broken"))


@pytest.mark.parametrize(("scenario", "rival"), [("uma-fair", "pf-tuned"), ("uma-xr", "m-lwdf-tuned")])
@pytest.mark.long
def test_the_shipped_agent_is_ahead_in_a_short_drop(scenario, rival):
    found = evaluate(["agent", rival], scenario, split="validation", episodes=1, slots=60, baseline=rival)
    assert found.policies["agent"].mean > 1.01 * found.policies[rival].mean
