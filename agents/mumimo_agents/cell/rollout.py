"""Playing training episodes with sampled decisions, and the rewards that the agent learns from."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.deciding import decide
from mumimo_agents.cell.features import describe
from mumimo_agents.cell.network import Network
from mumimo_agents.cell.prices import prices_of
from mumimo_agents.cell.survey import Survey
from mumimo_baselines.cell.estimates import Estimates
from mumimo_env.cell.episodes import CellEpisodes


class Rollout(NamedTuple):
    """Each has the shape (slots, N, ...)."""

    features: NDArray[np.float32]
    prices: NDArray[np.float32]
    slopes: NDArray[np.float32]
    """Of the log-probability of the slot's decisions, in each price."""
    amounts: NDArray[np.float64]
    """(slots, N, K): each user's bits delivered, or frames dropped, or files left waiting."""
    smoothed_bits: NDArray[np.float64]
    """(slots, N, K), after each slot."""


def roll_out(network: Network, episodes: CellEpisodes, slots: int, rng: np.random.Generator) -> Rollout:
    """Play on for some slots, under `control="direct"`."""
    estimates, rows, device = Estimates(), [], network.actor.head.weight.device
    users, running, settings = episodes.state.users, np.ones(episodes.size, bool), episodes.settings
    for keys in rng.integers(2**64, size=(slots, episodes.size), dtype=np.uint64):
        survey = Survey(episodes.observation, estimates)
        features, arrived = describe(survey), users["arrived"].copy()
        with torch.inference_mode():
            prices = prices_of(network, torch.from_numpy(features).to(device)).cpu().numpy()
        decisions = decide(survey, prices, settings.sounding_ports, keys, passes=1)
        episodes.order_actions(decisions.direct_actions(), running)
        episodes.run(0, episodes.size)
        amounts = {
            "full-buffer": users["delivered_bits"],
            "xr": users["dropped_bits"] > 0,
            "files": arrived - users["departed"],
        }
        amount, smoothed_bits = amounts[settings.traffic].astype(float), users["smoothed_bits"].copy()
        rows.append((features, prices, decisions.slopes, amount, smoothed_bits))
    return Rollout(*map(np.stack, zip(*rows, strict=True)))


def rewards_of(rollout: Rollout, episodes: CellEpisodes) -> NDArray[np.float64]:
    """(slots, N). They have the gradient of the episode's value, but give each slot its own credit sooner.

    With full buffers, a bit is worth the slope of the value at the throughput that its user ends up with.
    Under `fairness_ms`, it is worth the mean slope over the later slots in which it still counts.
    """
    settings, amounts = episodes.settings, rollout.amounts
    if settings.traffic == "full-buffer":
        one_mbps = 1000 * settings.slot_ms  # in bits per slot
        if settings.fairness_ms:
            slopes, kept = 1 / (rollout.smoothed_bits + one_mbps), settings.smoothing
            for slot in reversed(range(len(slopes) - 1)):
                slopes[slot] = (1 - kept) * slopes[slot] + kept * slopes[slot + 1]
            worth = (amounts * slopes).sum(axis=2)
        else:
            worth = (amounts / (amounts.mean(axis=0) + one_mbps)).sum(axis=2)
        return (worth - worth.mean(axis=0)) / 4
    return -amounts.sum(axis=2) / (10 if settings.traffic == "files" else 1)
