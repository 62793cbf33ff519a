"""A model that was trained under a wrapper is scored as it was trained, or refused with the cause."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from cell_helpers import CELL
from mumimo_agents import CellSchedulerPolicy
from mumimo_baselines import evaluate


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
    assert "has seen hardly an observation" in refusal(SAC.load(path, VecNormalize(DummyVecEnv([flat]))))
    assert "Load it without one" in refusal(SAC.load(path, flat()))


def test_our_network_says_that_it_is_not_for_sac():
    with pytest.raises(AttributeError, match="for on-policy algorithms such as PPO"):
        SAC(CellSchedulerPolicy, gymnasium.make(CELL), buffer_size=20)


class Negated(gymnasium.Wrapper):
    def step(self, action):
        obs, *rest = self.env.step(action)
        return -obs, *rest


class Reversed(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step(action[::-1])


class HalvedInPlace(gymnasium.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        result[0][:3] /= 2
        return result


class Halved(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        obs, *rest = self.venv.step_wait()
        return obs / 2, *rest


class Shaped(Halved):
    def step_wait(self):
        obs, rewards, *rest = self.venv.step_wait()
        return obs, np.tanh(rewards), *rest


class Recording(gymnasium.Wrapper):
    def __init__(self, env, folder):
        super().__init__(env)
        self.seen, self.folder, self.log = [], folder, (folder / "open.log").open("w", buffering=1)

    def step(self, action):
        obs, reward, terminated, truncated, info = self.env.step(action)
        self.seen.append(info["value"])
        print(reward, file=self.log)
        np.save(self.folder / "last.npy", obs)
        torch.save(self.seen, self.folder / "seen.pt")
        if terminated:
            (self.folder / f"episode-{len(self.seen)}").mkdir()
        return obs, 2 * reward, terminated, truncated, info


@pytest.mark.parametrize("kind", [Negated, Reversed, HalvedInPlace, Halved])
def test_a_wrapper_of_ones_own_that_changes_anything_is_refused(kind):
    env = kind(DummyVecEnv([flat]) if kind is Halved else flat())
    assert f"under the wrapper {kind.__name__}." in refusal(PPO("MlpPolicy", env, n_steps=64))


@pytest.mark.filterwarnings("error::UserWarning")
def test_wrappers_that_record_or_shape_rewards_are_welcome_and_keep_their_logs(tmp_path):
    recording = Recording(Monitor(flat(), str(tmp_path)), tmp_path)
    model = PPO("MlpPolicy", Shaped(DummyVecEnv([lambda: recording])), n_steps=64).learn(64)
    logs = {file: file.is_dir() or file.read_bytes() for file in tmp_path.iterdir()}
    assert refusal(model) is None
    assert len(recording.seen) == 64
    assert {file: file.is_dir() or file.read_bytes() for file in tmp_path.iterdir()} == logs


def test_a_zip_is_refused_if_its_last_observations_are_none_of_the_environments(tmp_path):
    PPO("MlpPolicy", Negated(flat("compact")), n_steps=66, batch_size=66).learn(66).save(tmp_path / "m.zip")
    assert "out of their bounds" in refusal(tmp_path / "m.zip")


@pytest.mark.slow
def test_a_wrapper_in_another_process_is_not_taken_on_trust():
    envs = SubprocVecEnv([lambda: Reversed(flat())], start_method="fork")
    assert "Reversed, which cannot be tried" in refusal(PPO("MlpPolicy", envs, n_steps=64))
    envs.close()


def test_a_mask_of_ones_own_is_refused_and_the_environments_is_welcome():
    def score(mask):
        env = ActionMasker(gymnasium.make("MuMimoSchedCompact-v0", on_invalid="raise"), mask)
        return evaluate(MaskablePPO("MlpPolicy", env), episodes=1)

    score(lambda env: env.unwrapped.action_masks())
    with pytest.raises(ValueError, match="under the wrapper ActionMasker"):
        score(lambda env: env.unwrapped.action_masks() & (np.arange(6) == 0))


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


class OwnExtractor(FlattenExtractor):
    pass


def test_a_zip_runs_no_code(tmp_path):
    marker, path = Marker(tmp_path / "marker"), tmp_path / "m.zip"
    options = {"activation_fn": torch.nn.ELU, "optimizer_class": torch.optim.AdamW, "net_arch": [8]}
    model = PPO(
        "MlpPolicy", flat(), n_steps=64, use_sde=True, learning_rate=lambda _: 0.1, policy_kwargs=options
    )
    model.note = marker
    model.save(path)
    saved, live = evaluate({"saved": path, "live": model}, "cell-fair", episodes=1, slots=4).policies.values()
    assert saved.values == live.values
    for foreign in (marker, OwnExtractor):
        model.policy_kwargs = {"features_extractor_class": foreign}
        model.save(path)
        assert "load the model in Python and pass it" in refusal(path)
    assert not marker.path.exists()
