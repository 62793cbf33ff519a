"""A model that was trained under a wrapper is scored as it was trained, or refused with the cause."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from cell_helpers import CELL
from mumimo_agents import CellSchedulerPolicy
from mumimo_baselines import evaluate

pytestmark = pytest.mark.filterwarnings("ignore:loading .* can run any code")


def flat(interface="full"):
    return wrappers.FlattenObservation(gymnasium.make(CELL, slots=4, interface=interface))


def refusal(model):
    try:
        return evaluate({"m": model}, "cell-fair", episodes=1, slots=4).policies["m"].error
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("interface", ["full", "compact"])
@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (wrappers.NormalizeObservation, "NormalizeObservation"),
        (lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)), "RescaleAction"),
        (lambda env: wrappers.FrameStackObservation(env, 3), "FrameStackObservation"),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 3), "VecFrameStack"),
    ],
)
def test_the_wrapper_is_named_for_a_live_model_and_for_its_zip(wrap, cause, interface, tmp_path):
    model = PPO("MlpPolicy", wrap(flat(interface)), n_steps=64)
    model.save(tmp_path / "model.zip")
    assert cause in refusal(model)
    assert cause in refusal(tmp_path / "model.zip")


def test_a_wrapper_that_leaves_the_spaces_alone_is_seen_in_a_live_model():
    env = wrappers.TransformObservation(flat(), lambda obs: obs / 2, None)
    assert "TransformObservation" in refusal(PPO("MlpPolicy", env, n_steps=64))


@pytest.mark.filterwarnings("error")
def test_wrappers_of_the_reward_do_no_harm():
    env = wrappers.RecordEpisodeStatistics(wrappers.NormalizeReward(wrappers.ClipReward(flat(), 0, 1)))
    assert refusal(PPO("MlpPolicy", env, n_steps=64)) is None


def test_sac_is_not_scored_in_silence_once_it_has_lost_its_statistics(tmp_path):
    model = SAC("MlpPolicy", VecNormalize(DummyVecEnv([flat])), buffer_size=20, seed=0).learn(12)
    model.save(path := tmp_path / "model.zip")
    assert refusal(model) is None
    assert "without its statistics" in refusal(SAC.load(path))
    assert "has seen no observation" in refusal(SAC.load(path, VecNormalize(DummyVecEnv([flat]))))
    with pytest.warns(UserWarning, match="without its statistics"):
        refusal(SAC.load(path, flat()))


def test_our_network_says_that_it_is_not_for_sac():
    with pytest.raises(AttributeError, match="for on-policy algorithms such as PPO"):
        SAC(CellSchedulerPolicy, gymnasium.make(CELL), buffer_size=20)
