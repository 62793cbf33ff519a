"""REINFORCE with a critic as its baseline, and with other plays of the same seed where packets arrive.

The kernels that sample the decisions also give the slope of their log-probability in each price. A change of
the prices therefore changes that log-probability by about `shift = slopes . change`, with no search run
again. The loss rewards a shift in the direction of the advantage and penalises its square, which estimates
the divergence from the policy that played. That is a step along the natural gradient.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.utils import clip_grad_norm_
from torch.optim import Optimizer

from mumimo_agents.cell.network import Network
from mumimo_agents.cell.prices import prices_of
from mumimo_agents.cell.rollout import Rollout, rewards_of, roll_out
from mumimo_baselines.cell.play import begin
from mumimo_env.cell.episodes import CellEpisodes
from mumimo_env.cell.settings import Settings

GAE_LAMBDA = 0.8
MOST_SLOTS = 1000
"""A longer episode is learned from a piece at a time."""
_PLAYS = {"full-buffer": 1, "xr": 2, "files": 4}  # of each seed; they share the luck of its arrivals
_USERS_PER_MINIBATCH = 3072
_LEAST_SPREAD = 0.03  # so that episodes in which nothing goes wrong teach little


class Lesson(NamedTuple):
    """Slots to learn from, each with a row of every tensor."""

    features: Tensor
    prices: Tensor
    slopes: Tensor
    advantages: Tensor  # near unit variance
    returns: Tensor
    spreads: Tensor  # of the returns about the critic's values

    def minibatches(self, rng: np.random.Generator) -> Iterator["Lesson"]:
        slots, users = self.features.shape[:2]
        for rows in np.array_split(
            rng.permutation(slots), np.clip(slots * users // _USERS_PER_MINIBATCH, 1, slots)
        ):
            yield Lesson(*(tensor[rows] for tensor in self))

    def loss(self, network: Network) -> Tensor:
        shifts = (self.slopes * (prices_of(network, self.features) - self.prices)).sum(dim=(1, 2))
        errors = (network.value(self.features) - self.returns) / self.spreads
        return (shifts.square() / 2 - self.advantages * shifts + errors.square() / 2).mean()


def batch_size(settings: Settings) -> int:
    """The episodes of one update: 48 of the usual size, and 12 of `cell-massive`."""
    return int(np.clip(12_288 // (settings.num_users * settings.tx_antennas), 1, 48))


def reinforce_update(
    network: Network, optimizer: Optimizer, settings: Settings, gamma: float, rng: np.random.Generator
) -> Iterator[int]:
    """Play fresh episodes and learn from them. It yields the slots played in each piece."""
    plays = _PLAYS[settings.traffic]
    keys = rng.integers(2**64, size=math.ceil(batch_size(settings) / plays), dtype=np.uint64).repeat(plays)
    episodes = CellEpisodes(settings.changed(control="direct"), len(keys))
    begin(episodes, keys.tolist())
    for piece in np.array_split(np.arange(settings.slots), math.ceil(settings.slots / MOST_SLOTS)):
        lesson = _lesson(network, episodes, roll_out(network, episodes, len(piece), rng), gamma)
        for minibatch in lesson.minibatches(rng):
            optimizer.zero_grad()
            minibatch.loss(network).backward()
            for tower in (network.actor, network.critic):
                clip_grad_norm_(tower.parameters(), 1.0, foreach=True)
            optimizer.step()
        yield episodes.size * len(piece)


def _lesson(network: Network, episodes: CellEpisodes, rollout: Rollout, gamma: float) -> Lesson:
    device, rewards = network.actor.head.weight.device, rewards_of(rollout, episodes)
    features, prices, slopes = (
        torch.from_numpy(array).flatten(0, 1).to(device)
        for array in (rollout.features, rollout.prices, rollout.slopes)
    )
    with torch.no_grad():
        parts = [network.value(part) for part in features.split(_USERS_PER_MINIBATCH // features.shape[1])]
    values = torch.cat(parts).cpu().numpy().reshape(rewards.shape)
    excess = _excess(rewards, values, gamma, bool(episodes.terminated[0]))
    by_seed = excess.reshape(len(excess), -1, _PLAYS[episodes.settings.traffic])
    advantages = by_seed - (by_seed.mean(axis=2, keepdims=True) if by_seed.shape[2] > 1 else excess.mean())
    spreads = np.full(excess.shape, excess.std() + _LEAST_SPREAD)
    numbers = advantages / (advantages.std() + _LEAST_SPREAD), values + excess, spreads
    return Lesson(features, prices, slopes, *(torch.tensor(each.ravel()).to(features) for each in numbers))


def _excess(rewards: NDArray, values: NDArray, gamma: float, ended: bool) -> NDArray:
    """How far each slot's return lies above its value, by generalised advantage estimation."""
    excess = rewards - values + gamma * np.vstack([values[1:], values[-1:] * (not ended)])
    for slot in reversed(range(len(excess) - 1)):
        excess[slot] += gamma * GAE_LAMBDA * excess[slot + 1]
    return excess
