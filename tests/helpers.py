from pathlib import Path

import gymnasium
import numpy as np
from matplotlib import colormaps
from PIL import Image

import mumimo_env

ID = "MuMimoSched-v0"
STORED = Path(__file__).with_name("contract")


def make(scenario=None, **keywords):
    return gymnasium.make(ID, scenario=scenario, **keywords).unwrapped


def problems(count, scenario=None, **keywords):
    env = make(scenario, **keywords)
    for seed in range(count):
        env.reset(seed=seed)
        yield env.problem


def white(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def correlation(c, size):
    return c ** (np.subtract.outer(np.arange(size), np.arange(size)) ** 2)


def correlated(rng, rows, columns, rx, tx):
    """The paper's model by matrix square roots, independent of the sampler."""

    def root(c, size):
        values, vectors = np.linalg.eigh(correlation(c, size))
        return vectors * np.sqrt(values.clip(0)) @ vectors.T

    return root(rx, rows) @ white(rng, rows, columns) @ root(tx, columns)


def group_rate(problem, group):
    """By the null-space route, which shares no arithmetic with the kernel."""
    channels = [problem.channels[user] for user in group]
    return mumimo_env.block_diagonalize(channels, problem.snr_db, problem.power_allocation).rate


def play(env, policy, **reset):
    """Returns the last info and the number of repaired actions."""
    obs, _ = env.reset(**reset)
    done, repaired = False, 0
    while not done:
        obs, _, done, _, info = env.step(policy.predict(obs)[0])
        repaired += info["invalid_action"]
    return info, repaired


def assert_same(first, second):
    """Exact equality of nested observations and infos, types of array included."""
    if isinstance(first, dict):
        assert first.keys() == second.keys()
        for key in first:
            assert_same(first[key], second[key])
    elif isinstance(first, list | tuple) or (isinstance(first, np.ndarray) and first.dtype == object):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert np.asarray(first).dtype == np.asarray(second).dtype
        assert np.array_equal(first, second)


def coloured(picture, series, tolerance=0):
    """How many pixels of an array or a file have the colour that matplotlib gives this series."""
    pixels = picture if isinstance(picture, np.ndarray) else np.asarray(Image.open(picture).convert("RGB"))
    colour = np.round(255 * np.array(colormaps["tab10"](series)[:3]))
    return int((np.abs(pixels - colour) <= tolerance).all(axis=2).sum())


class Shared(list):
    """A list that all copies of a policy share, so that a test can see what they were given."""

    def __deepcopy__(self, memo):
        return self


class Clock:
    """It stands for the module `time`, and moves only when a test moves it."""

    now = 0.0

    def perf_counter(self):
        return self.now

    def __deepcopy__(self, memo):
        return self
