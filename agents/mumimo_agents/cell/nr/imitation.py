"""Learning the actions of `index`, which is where a new network starts."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.optim import Optimizer

from mumimo_agents.cell.network import HAS_DATA
from mumimo_agents.cell.nr.features import (
    FULL_MARGIN,
    LOG_WEIGHT,
    MARGIN,
    PRIORITY,
    PRIORITY_SPREAD,
    NRNetwork,
    describe,
)
from mumimo_agents.cell.nr.rollout import make_batch, training_seeds
from mumimo_baselines.cell.nr.policy import NR_POLICIES
from mumimo_baselines.cell.policy import NATS_PER_ACTION
from mumimo_env import read_users
from mumimo_env.cell.api import split_action

_EPISODES = 8
_MOST_SLOTS = 150
_STEPS = 120
_SLOTS_PER_STEP = 96
_RANK_SPREAD = PRIORITY_SPREAD * 12**0.5  # the priorities of `index` are uniform from 0 to 1


def imitate(
    network: NRNetwork, optimizer: Optimizer, cells: list[dict[str, Any]], rng: np.random.Generator
) -> int:
    """Watch `index` play in each of these cells, and learn from them in turn. Returns the slots played."""
    device = network.actor.head.weight.device
    examples = [[part.to(device) for part in _watch(keywords, rng)] for keywords in cells]
    for step in range(_STEPS):
        features, actions = examples[step % len(examples)]
        rows = rng.integers(len(features), size=_SLOTS_PER_STEP)
        optimizer.zero_grad()
        _loss(network(features[rows]), actions[rows], features[rows, :, HAS_DATA]).backward()
        optimizer.step()
    return sum(len(features) for features, _ in examples)


def _watch(keywords: dict[str, Any], rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """The features (slots, K, FEATURES) that `index` met, and its actions (slots, K, 3)."""
    envs, settings = make_batch(keywords, _EPISODES)
    teacher = NR_POLICIES.policy("index", settings)
    features = []
    actions = []
    obs, _ = envs.reset(seed=training_seeds(envs.num_envs, rng))
    for _ in range(min(settings.slots, _MOST_SLOTS)):
        features.append(describe(obs, read_users(obs)))
        actions.append(teacher(obs))
        obs, *_ = envs.step(actions[-1])
    envs.close()
    parts = split_action(np.vstack(actions).T, settings.num_users)
    by_user = np.stack([parts.weights, parts.srs_priorities, parts.margins]).T
    return torch.from_numpy(np.vstack(features)), torch.from_numpy(by_user)


def _loss(outputs: Tensor, actions: Tensor, has_data: Tensor) -> Tensor:
    """The imitation loss, which ignores a constant that is added to every log weight or every priority."""
    has_weight = actions[..., LOG_WEIGHT] > -1
    weights = (outputs[..., LOG_WEIGHT] - NATS_PER_ACTION * actions[..., LOG_WEIGHT]) * has_weight
    weights = (weights - weights.sum(1, True) / has_weight.sum(1, True).clamp(min=1)) * has_weight
    priorities = outputs[..., PRIORITY] - _RANK_SPREAD * actions[..., PRIORITY]
    priorities = priorities - priorities.mean(1, True)
    margins = (outputs[..., MARGIN] - FULL_MARGIN * actions[..., MARGIN]) * has_data
    return (weights.square() + priorities.square() / 4 + 2 * margins.square()).mean()
