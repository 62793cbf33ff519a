"""REINFORCE with a critic as its baseline, and with other plays of the same seed where packets arrive.

The kernels that sample the decisions also give the gradient of their log-probability in the coefficients. A
change of the coefficients therefore changes that log-probability by about `shift = gradients . change`, with
no search run again. The loss rewards a shift in the direction of the advantage and penalises its square,
which estimates the divergence from the policy that played. That is a step along the natural gradient.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils import clip_grad_norm_
from torch.optim import Optimizer

from mumimo_agents.cell.flat.coefficients import coefficients_of
from mumimo_agents.cell.flat.rollout import Rollout, roll_out
from mumimo_agents.cell.net import CellNet
from mumimo_agents.cell.rewards import generalised_advantages, rewards_of
from mumimo_env.cell.api import FlatEpisodes, FlatSettings

GAE_LAMBDA = 0.8
MOST_SLOTS = 1000
"""A longer episode is learned from a piece at a time."""
_PLAYS = {"full-buffer": 1, "xr": 2, "files": 4}  # of each seed; they share the luck of its arrivals
_USERS_PER_MINIBATCH = 3072
_LEAST_STD = 0.03  # so that episodes in which nothing goes wrong teach little


class Samples(NamedTuple):
    """Slots to learn from, each with a row of every tensor."""

    features: Tensor
    coefficients: Tensor
    gradients: Tensor
    advantages: Tensor  # near unit variance
    returns: Tensor
    return_stds: Tensor  # of the returns about the critic's values

    def minibatches(self, rng: np.random.Generator) -> Iterator["Samples"]:
        slots, users = self.features.shape[:2]
        count = np.clip(slots * users // _USERS_PER_MINIBATCH, 1, slots)
        for rows in np.array_split(rng.permutation(slots), count):
            yield Samples(*(tensor[rows] for tensor in self))

    def loss(self, net: CellNet) -> Tensor:
        shifts = (self.gradients * (coefficients_of(net, self.features) - self.coefficients)).sum(dim=(1, 2))
        errors = (net.value(self.features) - self.returns) / self.return_stds
        return (shifts.square() / 2 - self.advantages * shifts + errors.square() / 2).mean()


def batch_size(settings: FlatSettings) -> int:
    """The episodes of one update: 48 of the usual size, and 12 of `cell-massive`."""
    return int(np.clip(12_288 // (settings.num_users * settings.tx_antennas), 1, 48))


def reinforce_update(
    net: CellNet, optimizer: Optimizer, settings: FlatSettings, gamma: float, rng: np.random.Generator
) -> Iterator[int]:
    """Play fresh episodes and learn from them, yielding the number of slots played in each piece."""
    plays = _PLAYS[settings.traffic]
    keys = rng.integers(2**64, size=math.ceil(batch_size(settings) / plays), dtype=np.uint64).repeat(plays)
    episodes = FlatEpisodes(settings.changed(control="direct"), len(keys))
    episodes.begin(keys.tolist())
    for piece in np.array_split(np.arange(settings.slots), math.ceil(settings.slots / MOST_SLOTS)):
        samples = _samples_of(net, episodes, roll_out(net, episodes, len(piece), rng), gamma)
        for minibatch in samples.minibatches(rng):
            optimizer.zero_grad()
            minibatch.loss(net).backward()
            for tower in (net.actor, net.critic):
                clip_grad_norm_(tower.parameters(), 1.0, foreach=True)
            optimizer.step()
        yield episodes.size * len(piece)


def _samples_of(net: CellNet, episodes: FlatEpisodes, rollout: Rollout, gamma: float) -> Samples:
    device = net.actor.head.weight.device
    rewards = rewards_of(rollout.amounts, rollout.smoothed_bits, episodes.settings)
    features, coefficients, gradients = (
        torch.from_numpy(array).flatten(0, 1).to(device)
        for array in (rollout.features, rollout.coefficients, rollout.gradients)
    )
    with torch.no_grad():
        parts = [net.value(part) for part in features.split(_USERS_PER_MINIBATCH // features.shape[1])]
    values = torch.cat(parts).cpu().numpy().reshape(rewards.shape)
    next_values = np.zeros_like(values[-1:]) if episodes.terminated[0] else values[-1:]
    estimates = generalised_advantages(rewards, np.vstack([values, next_values]), gamma, GAE_LAMBDA)
    by_seed = estimates.reshape(len(estimates), -1, _PLAYS[episodes.settings.traffic])
    has_repeats = by_seed.shape[2] > 1
    advantages = by_seed - (by_seed.mean(axis=2, keepdims=True) if has_repeats else estimates.mean())
    return_stds = np.full(estimates.shape, estimates.std() + _LEAST_STD)
    numbers = advantages / (advantages.std() + _LEAST_STD), values + estimates, return_stds
    return Samples(
        features, coefficients, gradients, *(torch.tensor(each.ravel()).to(features) for each in numbers)
    )
