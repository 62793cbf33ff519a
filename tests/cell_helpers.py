import gymnasium
import numpy as np

import mumimo_env

CELL = "MuMimoCell-v0"
BITS_PER_RATE = 40e6 * 0.5e-3


def make(scenario=None, **keywords):
    return gymnasium.make(CELL, scenario=scenario, **keywords).unwrapped


def random_slots(env, seed=0, **reset):
    """Play an episode at random. Yields what was known before each slot, then the action and the step."""
    obs, _ = env.reset(seed=seed, **reset)
    env.action_space.seed(seed)
    done = False
    while not done:
        before = mumimo_env.read_users(obs), env.estimates, env.true_channels
        action = env.action_space.sample()
        obs, _, done, _, _ = step = env.step(action)
        yield *before, action, step


def played(policy, envs, seed=0):
    """Every info of one episode in each environment of a batch, as (slots + 1, N, ...) arrays."""
    obs, info = envs.reset(seed=seed)
    infos, done = [{**info, "reward": np.zeros(envs.num_envs)}], [False]
    while not done[0]:
        obs, reward, done, _, info = envs.step(policy(obs))
        infos.append({**info, "reward": reward})
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


def equal_weights(obs):
    return np.zeros((*obs["users"].shape[:-2], 2 * obs["users"].shape[-2]))


def constant_track(channels, slots):
    """Keywords that play (user, rx, tx) channels which never change."""
    track = np.repeat(np.asarray(channels, complex)[..., None], slots + 1, axis=-1)
    return {"channels": track, "axes": "user rx tx time", "slots": slots}


def fading_tracks(users, rx, tx, samples, turn=0.01):
    """One track of unit mean gain, with the axes drop user rx tx time. `turn` is in radians per sample."""
    rng = np.random.default_rng(0)
    paths = rng.normal(size=(1, users, rx, tx, 12, 2)).view(complex) / np.sqrt(24)
    turns = turn * np.cos(rng.uniform(0, 2 * np.pi, (1, users, 1, 1, 12, 1)))
    return (paths * np.exp(1j * turns * np.arange(samples))).sum(axis=4)
