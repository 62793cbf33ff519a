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


def geometric_means(bits, window_ms=25, slot_ms=0.5):
    """Of the users' smoothed throughputs after each slot, from the bits (slots, ..., K) that they got."""
    smoothed, filled, means = 0, 0, []
    for mbps in bits / (1000 * slot_ms):
        smoothed += (mbps - smoothed) * slot_ms / window_ms
        filled += (1 - filled) * slot_ms / window_ms
        means.append(np.prod(0.01 + smoothed / filled, axis=-1) ** (1 / mbps.shape[-1]) - 0.01)
    return np.array(means)


class PlainOlla:
    """A cell's OLLA offsets, as docs/cell.md states them."""

    def __init__(self, users, step_db, target=0.1):
        self.offsets_db, self.step_db, self.target = np.zeros(users), step_db, target
        self.counts = np.zeros((users, 2))  # the rises and the falls

    @staticmethod
    def early_step_db(counts):
        return min(0.5 * (1 + np.ptp(counts)) / (1 + counts.min()), 1)

    def take(self, k, mcs, is_nack):
        offset_db = self.offsets_db[k]
        if (mcs == 0 and offset_db >= 0) if is_nack else (mcs == 27 and offset_db <= 0):
            return
        steps = 1 if is_nack else -self.target / (1 - self.target)
        self.offsets_db[k] += steps * max(self.step_db, self.early_step_db(self.counts[k]))
        self.offsets_db = (self.offsets_db + steps * self.early_step_db(self.counts.sum(axis=0))).clip(
            -20, 20
        )
        self.counts[k, int(not is_nack)] += abs(steps)


def charge(slots, queued_bits, total_bits, busy_slots):
    """The slots that an unfinished file counts after the end, from its user's queue and throughput."""
    return slots + 1 / (total_bits / busy_slots / queued_bits + 1 / (20 * slots))
