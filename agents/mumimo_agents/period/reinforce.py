"""REINFORCE with several rollouts per instance, and their mean as the baseline, as in POMO."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from mumimo_agents.period.net import PeriodNet
from mumimo_agents.period.play import play, sample
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.settings import Settings

ROLLOUTS = 8
_WORK = 16_000


def batch_size(settings: Settings) -> int:
    """Episodes per update: fewer where each is longer and has a larger table."""
    length = (
        settings.num_users
        if settings.task == "grouping"
        else min(settings.num_users, settings.tx_antennas) / 2
    )
    return ROLLOUTS * int(np.clip(_WORK / (length * settings.num_users * ROLLOUTS), 2, 32))


def reinforce_loss(net: PeriodNet, settings: Settings, rng: np.random.Generator) -> tuple[Tensor, int]:
    """The loss on a fresh batch of episodes, and their steps."""
    instances = batch_size(settings) // ROLLOUTS
    episodes = Episodes(settings, instances * ROLLOUTS)
    episodes.request_reset(range(episodes.size), rng.bit_generator.random_raw(instances).repeat(ROLLOUTS))
    taken: list[tuple[NDArray, Tensor]] = []

    def choose(log_probabilities: Tensor, running: NDArray) -> Tensor:
        actions = sample(log_probabilities, rng)
        taken.append((running, log_probabilities.gather(1, actions[:, None]).squeeze(1)))
        return actions

    values = play(net, episodes, choose).reshape(instances, ROLLOUTS)
    baseline = values.mean(axis=1, keepdims=True)
    advantages = (values - baseline) / np.maximum(baseline, 1e-12)  # so that every SNR counts alike
    advantages = advantages.ravel() / (advantages.std() + 1e-4)
    owners, log_probabilities = (np.concatenate([s for s, _ in taken]), torch.cat([p for _, p in taken]))
    weights = torch.from_numpy(advantages[owners]).to(log_probabilities)
    return -(weights * log_probabilities).mean(), len(owners)
