"""Imitating the exact solver: raise the total probability of all moves that agree with the optimum."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from mumimo_agents.period.net import MASKED, PeriodNet
from mumimo_agents.period.play import play, sample
from mumimo_agents.period.reinforce import batch_size
from mumimo_baselines import schedule
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.settings import Settings


def imitation_loss(net: PeriodNet, settings: Settings, rng: np.random.Generator) -> tuple[Tensor, int]:
    """The loss on a fresh batch of episodes, and their steps. The net picks the moves' order."""
    episodes = Episodes(settings, batch_size(settings) // 2)
    keys = rng.bit_generator.random_raw(episodes.size)
    episodes.request_reset(range(episodes.size), keys)
    episodes.run(0, episodes.size)
    optimum = np.full((episodes.size, settings.num_users), -1)
    for index in range(episodes.size):
        for label, group in enumerate(schedule("optimal", episodes.problem(index)).groups):
            optimum[index, group] = label
    episodes.request_reset(range(episodes.size), keys)
    losses = []

    def choose(log_probabilities: Tensor, running: NDArray) -> Tensor:
        agreeing = torch.from_numpy(_agreeing(settings, optimum[running], episodes.state.group_of[running]))
        allowed = torch.where(agreeing.to(log_probabilities.device), log_probabilities, MASKED)
        losses.append(-allowed.logsumexp(dim=1))
        return sample(allowed, rng)

    play(net, episodes, choose)
    return torch.cat(losses).mean(), sum(map(len, losses))


def _agreeing(settings: Settings, optimum: NDArray, group_of: NDArray) -> NDArray[np.bool_]:
    """(episodes, actions): the moves after which the optimum can still be reached."""
    if settings.task == "selection":
        missing = (optimum >= 0) & (group_of < 0)
        return np.hstack([missing, ~missing.any(axis=1, keepdims=True)])
    mates = optimum[:, :, None] == optimum[:, None, :]
    home = np.where(mates, group_of[:, None, :], -1).max(axis=2)
    home = np.where(home >= 0, home, group_of.max(axis=1, keepdims=True) + 1)
    agreeing = (home[:, :, None] == np.arange(settings.num_groups)) & (group_of < 0)[:, :, None]
    return agreeing.reshape(len(optimum), -1)
