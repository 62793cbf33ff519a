"""Playing training episodes with noise on the network's outputs."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.network import HAS_DATA
from mumimo_agents.cell.nr.features import NOISE, PRIORITY, NRNetwork, actions_of, describe
from mumimo_agents.training.inference import inference
from mumimo_env import MuMimoNRVectorEnv, read_users
from mumimo_env.cell.api import NRSettings, make_nr_settings

PLAYS = 4
"""Each seed is played this often, so that the luck of its channels and arrivals can be taken out."""
_EPISODES = 24
_TRAINING_SEEDS = 2**32
_USUAL_SIZE = 16 * 16  # users and transmit antennas
_UTILITY_SCALE, _WAITING_SCALE = 4.0, 0.05  # they bring the returns to about unit size
_MOST_SLOTS = 1000  # a longer episode is learned from a piece at a time


class Rollout(NamedTuple):
    """T slots of N training episodes."""

    features: NDArray  # (T + 1, N, K, FEATURES + HIDDEN), with the slot that comes next
    means: NDArray  # (T, N, K, 3)
    noise: NDArray  # likewise, in standard deviations
    matters: NDArray  # likewise: whether the output could have had any effect
    rewards: NDArray  # (T, N, K): each user's own


def make_batch(keywords: dict[str, Any], episodes: int) -> tuple[Any, NRSettings]:
    """A vector environment and its settings: this many episodes of the usual size, or fewer if larger."""
    settings = make_nr_settings(**keywords)
    fitting = episodes * _USUAL_SIZE // (settings.num_users * settings.tx_antennas)
    size = PLAYS * max(min(fitting, episodes) // PLAYS, 1)
    return MuMimoNRVectorEnv(size, num_threads=1, **keywords), settings


def training_seeds(count: int, rng: np.random.Generator) -> list[int]:
    return rng.integers(_TRAINING_SEEDS, size=count).tolist()


def roll_out(network: NRNetwork, keywords: dict[str, Any], rng: np.random.Generator) -> Iterator[Rollout]:
    envs, settings = make_batch(keywords, _EPISODES)
    obs, info = envs.reset(seed=np.repeat(training_seeds(envs.num_envs // PLAYS, rng), PLAYS).tolist())
    truth = _Truth(settings, envs.num_envs)
    device = network.actor.head.weight.device
    features = describe(obs, read_users(obs))
    slots = []
    described = [np.dstack([features, truth.features(info)])]
    for slot in range(1, settings.slots + 1):
        with inference():
            means = network(torch.from_numpy(features).to(device)).cpu().numpy()
        noise = rng.standard_normal(means.shape, np.float32)
        has_data = features[..., HAS_DATA] > 0
        obs, *_, info = envs.step(actions_of(means + NOISE * noise, has_data))
        can_send = has_data & info["served"].any(axis=1, keepdims=True)
        matters = np.dstack([can_send] * 3)
        matters[..., PRIORITY] = info["sounded"].any(axis=1, keepdims=True)
        slots.append((means, noise, matters, truth.rewards(info)))
        features = describe(obs, read_users(obs))
        described.append(np.dstack([features, truth.features(info)]))
        if slot % _MOST_SLOTS == 0 or slot == settings.slots:
            rollout = Rollout(np.array(described), *map(np.array, zip(*slots, strict=True)))
            if settings.traffic == "full-buffer":  # so that the critic need not learn each user's usual level
                rollout.rewards[:] -= rollout.rewards[len(slots) // 4 :].mean(axis=0)
            yield rollout
            described = described[-1:]
            slots = []
    envs.close()


class _Truth:
    """What `info` tells at once, and HARQ feedback only some slots later. The actor never sees it."""

    def __init__(self, settings: NRSettings, episodes: int) -> None:
        self._settings = settings
        self._mbps: NDArray = np.zeros((episodes, settings.num_users))  # each user's smoothed throughput

    def rewards(self, info: dict[str, NDArray]) -> NDArray:
        """Each user's reward, (N, K): its gain in log throughput, or minus late frames or waiting files."""
        settings = self._settings
        before = np.log1p(self._mbps)
        delivered_mbps = info["delivered_bits"] / (1000 * settings.slot_ms)
        self._mbps = settings.smoothing * self._mbps + (1 - settings.smoothing) * delivered_mbps
        if settings.traffic == "full-buffer":
            return _UTILITY_SCALE * (np.log1p(self._mbps) - settings.smoothing * before)
        if settings.traffic == "xr":
            return -1.0 * (info["dropped_bits"] > 0)
        return -_WAITING_SCALE * np.ceil(info["queued_bits"] / settings.packet_bits - 1e-9)

    def features(self, info: dict[str, NDArray]) -> NDArray[np.float32]:
        """The features that only the critic reads, (N, K, HIDDEN)."""
        queued, in_flight = (
            info[key] / self._settings.bits_per_rate for key in ("queued_bits", "in_flight_bits")
        )
        columns = np.log1p(queued) / 2, np.log1p(in_flight) / 2, np.log1p(self._mbps) - 2.5
        return np.dstack(columns).astype(np.float32)
