"""Playing training episodes with noise on the net's outputs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.nr.features import PRIORITY, NRNet, actions_of, describe, with_overdue_srs
from mumimo_agents.cell.nr.recipes import recipe_for
from mumimo_agents.cell.nr.truth import Truth
from mumimo_agents.training.inference import inference
from mumimo_baselines.cell.play import new_episodes
from mumimo_env import read_users
from mumimo_env.cell.api import CellEpisodes, NRSettings
from mumimo_env.envs.seeding import TRAINING_SEEDS, first_key

PLAYS = 4
"""Each seed is played this often, so that the luck of its channels and arrivals can be taken out."""
_EPISODES = 24
_USUAL_SIZE = 16 * 16  # users and transmit antennas


class Rollout(NamedTuple):
    """T slots of N cells. The rows go by seed, then by play, and then by the cells of a network."""

    settings: NRSettings
    features: NDArray  # (T + 1, N, K, FEATURES + HIDDEN), with the slot that comes next
    means: NDArray  # (T, N, K, 3)
    noise: NDArray  # likewise, in standard deviations
    matters: NDArray  # likewise: whether the output could have had any effect
    rewards: NDArray  # (T, N, K): each user's own


def episode_count(settings: NRSettings, usual: int) -> int:
    """So many episodes of the usual size, or fewer if they are larger, down to `PLAYS`."""
    fitting = usual * _USUAL_SIZE // (settings.cells * settings.num_users * settings.tx_antennas)
    return min(PLAYS * max(min(fitting, usual) // PLAYS, 1), usual)


def begin_episodes(settings: NRSettings, seeds: int, plays: int, rng: np.random.Generator) -> CellEpisodes:
    """Episodes on so many new training seeds, each of which is played so often."""
    episodes = new_episodes(settings, seeds * plays)
    drawn = rng.integers(TRAINING_SEEDS, size=seeds).repeat(plays)
    episodes.begin([first_key(seed) for seed in drawn.tolist()])
    return episodes


def step(episodes: CellEpisodes, actions: NDArray) -> None:
    episodes.request_actions(actions, ~episodes.terminated)
    episodes.run(0, episodes.size)


def roll_out(net: NRNet, settings: NRSettings, rng: np.random.Generator) -> Iterator[Rollout]:
    recipe = recipe_for(settings)
    episodes = begin_episodes(settings, episode_count(settings, _EPISODES) // PLAYS, PLAYS, rng)
    obs, info = episodes.observation, episodes.infos("always")  # every step writes to these
    users = read_users(obs)
    truth = Truth(settings, users)
    device = net.actor.head.weight.device
    features = describe(obs, users)
    slots = []
    described = [np.dstack([features, truth.features(info)])]
    for slot in range(1, settings.slots + 1):
        with inference():
            means = net(torch.from_numpy(features).to(device)).cpu().numpy()
        noise = rng.standard_normal(means.shape, np.float32)
        outputs = means + recipe.noise * noise
        if settings.cells > 1:
            outputs = with_overdue_srs(outputs, users)
        step(episodes, actions_of(outputs, users.has_data))
        can_send = users.has_data & info["served"].any(axis=1, keepdims=True)
        matters = np.dstack([can_send] * 3)
        matters[..., PRIORITY] = info["sounded"].any(axis=1, keepdims=True)
        slots.append((means, noise, matters, truth.rewards(info)))
        users = read_users(obs)
        features = describe(obs, users)
        described.append(np.dstack([features, truth.features(info)]))
        if slot % recipe.piece_slots == 0 or slot == settings.slots:
            rollout = Rollout(settings, np.array(described), *map(np.array, zip(*slots, strict=True)))
            if settings.traffic == "full-buffer":  # so that the critic need not learn each user's usual level
                rollout.rewards[:] -= rollout.rewards[len(slots) // 4 :].mean(axis=0)
            yield rollout
            described = described[-1:]
            slots = []
