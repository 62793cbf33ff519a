"""Learning the actions of `index`, which is where a new net starts."""

import numpy as np
import torch
from torch import Tensor
from torch.optim import Optimizer

from mumimo_agents.cell.net import HAS_DATA
from mumimo_agents.cell.nr.features import (
    FULL_MARGIN,
    LOG_WEIGHT,
    MARGIN,
    PRIORITY,
    PRIORITY_SPREAD,
    NRNet,
    describe,
)
from mumimo_agents.cell.nr.recipes import recipe_for
from mumimo_agents.cell.nr.rollout import begin_episodes, episode_count, step
from mumimo_baselines.cell.nr.policy import NR_POLICIES
from mumimo_baselines.cell.policy import NATS_PER_ACTION
from mumimo_env import read_users
from mumimo_env.cell.api import NRSettings, split_action

_SLOTS_PER_STEP = 96
_RANK_SPREAD = PRIORITY_SPREAD * 12**0.5  # the priorities of `index` are uniform from 0 to 1


def imitate(net: NRNet, optimizer: Optimizer, cells: list[NRSettings], rng: np.random.Generator) -> int:
    """Watch `index` play in each of these cells, and learn from them in turn. Returns the slots played."""
    device = net.actor.head.weight.device
    examples = [[part.to(device) for part in _watch(settings, rng)] for settings in cells]
    for turn in range(recipe_for(cells[0]).imitation_steps):
        features, actions = examples[turn % len(examples)]
        rows = rng.integers(len(features), size=_SLOTS_PER_STEP)
        optimizer.zero_grad()
        _loss(net(features[rows]), actions[rows], features[rows, :, HAS_DATA]).backward()
        optimizer.step()
    return sum(len(features) for features, _ in examples)


def _watch(settings: NRSettings, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """The features (slots, K, FEATURES) that `index` met, and its actions (slots, K, 3)."""
    recipe = recipe_for(settings)
    episodes = begin_episodes(settings, episode_count(settings, recipe.watched_episodes), 1, rng)
    teacher = NR_POLICIES.policy("index", settings)
    features = []
    actions = []
    obs = episodes.observation  # every step writes to it
    for _ in range(min(settings.slots, recipe.watched_slots)):
        features.append(describe(obs, read_users(obs)))
        actions.append(teacher(obs))
        step(episodes, actions[-1])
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
