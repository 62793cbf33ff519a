"""Playing training episodes with sampled decisions."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.flat.coefficients import coefficients_of
from mumimo_agents.cell.flat.decisions import decide
from mumimo_agents.cell.flat.features import describe
from mumimo_agents.cell.flat.user_stats import make_reader, stats_of
from mumimo_agents.cell.net import CellNet
from mumimo_agents.cell.rewards import slot_amounts
from mumimo_env.cell.api import FlatEpisodes


class Rollout(NamedTuple):
    """The slots that training has played. Each field has the shape (slots, N, ...)."""

    features: NDArray[np.float32]
    coefficients: NDArray[np.float32]
    gradients: NDArray[np.float32]
    """The gradient of the log-probability of the slot's decisions in each coefficient."""
    amounts: NDArray[np.float64]
    """Each user's `slot_amounts`, (slots, N, K)."""
    smoothed_bits: NDArray[np.float64]
    """Each user's smoothed throughput after each slot, (slots, N, K)."""


def roll_out(net: CellNet, episodes: FlatEpisodes, slots: int, rng: np.random.Generator) -> Rollout:
    """Play on for some slots, under `control="direct"`."""
    reader = make_reader()
    rows = []
    device = net.actor.head.weight.device
    users = episodes.cell.users
    running = np.ones(episodes.size, bool)
    settings = episodes.settings
    for keys in rng.integers(2**64, size=(slots, episodes.size), dtype=np.uint64):
        slot = stats_of(reader.view(episodes.observation))
        features = describe(slot)
        with torch.inference_mode():
            coefficients = coefficients_of(net, torch.from_numpy(features).to(device)).cpu().numpy()
        decisions = decide(slot, coefficients, settings.sounding_ports, keys, passes=1)
        episodes.request_actions(decisions.direct_actions(), running)
        episodes.run(0, episodes.size)
        amounts = slot_amounts(settings, users)
        rows.append((features, coefficients, decisions.gradients, amounts, users["smoothed_bits"].copy()))
    return Rollout(*map(np.stack, zip(*rows, strict=True)))
