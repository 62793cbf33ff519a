"""PPO in which every user is an actor. They share one net, and one advantage: that of the whole cell.

The critic learns each user's own return, which tells it much more than their sum would. Where several cells
interfere, each learns from its own users' returns alone.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils import clip_grad_norm_
from torch.optim import Optimizer

from mumimo_agents.cell.nr.features import FEATURES, NRNet
from mumimo_agents.cell.nr.recipes import recipe_for
from mumimo_agents.cell.nr.rollout import PLAYS, Rollout
from mumimo_agents.cell.rewards import generalised_advantages

_GAE_LAMBDA, _CRITIC_LAMBDA = 0.6, 0.9  # the actor's advantages must be less noisy than the critic's targets
_CLIP = 0.2
_USERS_PER_MINIBATCH = 4096
_LEAST_STD = 0.03  # so that episodes in which nothing goes wrong teach little


class _Samples(NamedTuple):
    """Slots to learn from, each with a row of every tensor."""

    features: Tensor
    means: Tensor
    noise: Tensor
    matters: Tensor
    advantages: Tensor
    returns: Tensor


def ppo_update(
    net: NRNet,
    optimizer: Optimizer,
    rollout: Rollout,
    gamma: float,
    critic_alone: bool,
    rng: np.random.Generator,
) -> None:
    """Train the net by one pass of PPO over the rollout's slots."""
    samples, return_std = _samples_of(net, rollout, gamma)
    noise_stds = samples.means.new_tensor(recipe_for(rollout.settings).noise)
    slots, users = samples.features.shape[:2]
    minibatches = np.clip(slots * users // _USERS_PER_MINIBATCH, 1, slots)
    for rows in np.array_split(rng.permutation(slots), minibatches):
        batch = _Samples(*(tensor[rows] for tensor in samples))
        errors = (net.user_values(batch.features) - batch.returns) / return_std
        optimizer.zero_grad()
        errors.square().mean().backward()
        if not critic_alone:
            (-_clipped_gain(net, batch, noise_stds)).backward()
        for tower in (net.actor, net.critic):
            clip_grad_norm_(tower.parameters(), 1.0)
        optimizer.step()


def _clipped_gain(net: NRNet, batch: _Samples, noise_stds: Tensor) -> Tensor:
    """PPO's objective. A ratio is how much likelier a user's action has become as its means shifted."""
    shifts = (net(batch.features[..., :FEATURES]) - batch.means) / noise_stds
    ratios = (batch.matters * shifts * (batch.noise - shifts / 2)).sum(dim=2).exp()
    advantages = batch.advantages[:, None]
    return torch.minimum(ratios * advantages, ratios.clamp(1 - _CLIP, 1 + _CLIP) * advantages).mean()


def _samples_of(net: NRNet, rollout: Rollout, gamma: float) -> tuple[_Samples, float]:
    """A rollout's training samples, and the standard deviation of the returns about the critic's values."""
    device = net.actor.head.weight.device
    features = torch.from_numpy(rollout.features).to(device)
    with torch.no_grad():
        parts = [net.user_values(part) for part in features.flatten(0, 1).split(256)]
    values = torch.cat(parts).cpu().numpy().reshape(features.shape[:3])
    # The actor does not see the time, so an episode's end counts as a cut, after which it would go on.
    estimates = generalised_advantages(rollout.rewards, values, gamma, _CRITIC_LAMBDA)
    of_cells = generalised_advantages(rollout.rewards, values, gamma, _GAE_LAMBDA).sum(axis=2)
    by_seed = of_cells.reshape(len(estimates), -1, PLAYS, rollout.settings.cells)
    advantages = (by_seed - by_seed.mean(axis=2, keepdims=True)).reshape(len(estimates), -1)
    advantages /= advantages.std() + _LEAST_STD
    rest = rollout.means, rollout.noise, rollout.matters, advantages, values[:-1] + estimates
    tensors = features[:-1], *(torch.from_numpy(each).to(features) for each in rest)
    return _Samples(*(each.flatten(0, 1) for each in tensors)), float(estimates.std()) + _LEAST_STD
