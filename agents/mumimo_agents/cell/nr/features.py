"""What the net reads of each user, and how its outputs become an action."""

from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import layer_norm

from mumimo_agents.cell.net import DEPTH, WIDTH, CellNet, Tower
from mumimo_agents.cell.traffic import has_full_buffers
from mumimo_baselines.cell.nr.policy import action_margins
from mumimo_baselines.cell.policy import weight_actions
from mumimo_env.cell.api import MARGIN_DB, Columns, joined_actions

FEATURES = 34
HIDDEN = 3
"""The further features that only the critic reads, in training."""
OUTPUTS = 3
LOG_WEIGHT, PRIORITY, MARGIN = range(OUTPUTS)
NOISE = np.array([0.15, 0.8, 0.1], np.float32)
"""The standard deviation of the noise on each output in training. More would change what is best."""
PRIORITY_SPREAD = 1.75
"""The standard deviation of the users' SRS priorities."""
FULL_MARGIN = 2.0
"""The output that asks for the largest margin."""
_OVERDUE_SLOTS, _SLOTS_PER_PRIORITY = 30, 5


class NRNet(CellNet):
    """An actor that gives each user a log weight, an SRS priority and a margin, and its critic."""

    inputs = FEATURES

    def __init__(self, outputs: int = OUTPUTS, width: int = WIDTH, depth: int = DEPTH) -> None:
        super().__init__(outputs, width, depth)
        self.critic = Tower(FEATURES + HIDDEN, 1, width, depth)

    def forward(self, features: Tensor) -> Tensor:
        """The actor's outputs. SRS priorities get a fixed spread, or training would drown their noise."""
        log_weights, priorities, margins = super().forward(features).unbind(dim=2)
        priorities = PRIORITY_SPREAD * layer_norm(priorities, priorities.shape[1:], eps=0.1)
        return torch.stack([log_weights, priorities, margins], dim=2)


def describe(obs: Mapping[str, NDArray], users: Columns[NDArray]) -> NDArray[np.float32]:
    """The input features, (N, K, FEATURES), of a batch and its `read_users`, each at about unit size."""
    nacked, in_flight = np.expm1(5 * obs["harq"][..., 0]), np.expm1(5 * obs["harq"][..., 1])
    has_data = users.has_data
    rate = users.rate_alone + 0.1
    is_queued = ~has_full_buffers(users)
    unsent = np.maximum(users.backlog - in_flight, 0)
    # The noise and interference that a user hears, if half of the power goes to others
    now, later, if_sounded = (
        np.log1p((1 - trust) * users.path_gain / 2)
        for trust in (users.trust, users.next_trust, users.sounded_trust)
    )
    since_srs = users.age.min(axis=1, keepdims=True)
    busy = has_data.sum(axis=1, keepdims=True)
    overlap = (obs["overlap"] @ has_data[..., None].astype(np.float32))[..., 0] - has_data
    log_throughput = np.log(users.smoothed_throughput + 0.02 * in_flight + 0.025)
    columns = [
        has_data,
        users.age == since_srs,
        np.log(np.maximum(users.packets, 1)) / 2,
        # The channel
        np.log(rate) - 1.5,
        np.log2(users.antennas) - 1,
        np.log1p(users.path_gain) / 2 - 2,
        np.log((users.strength + 1) / (users.path_gain + 1)),
        10 * (obs["subband_rates"].max(axis=2) - obs["users"][..., 8]) - 0.5,
        np.log(np.maximum(overlap, 0) / np.maximum(busy, 1) + 0.02) * 2 + 5,
        users.link_offset / 3,
        # Its estimate
        2 * users.trust - 1,
        now / 2 - 1,
        (now - if_sounded) / 2,
        later - now,
        np.log(np.maximum(later - if_sounded, 0) + 0.01) / 2,
        np.log(1.001 - users.sounded_trust) / 2 + 1.5,
        np.log1p(users.age) - 2,
        # Its HARQ state and its queue
        nacked > 0,
        np.log1p(nacked / rate),
        np.log1p(in_flight / rate),
        is_queued * np.log1p(unsent) / 2,
        is_queued * np.log(unsent / rate + 0.1) / 2,
        is_queued * np.log1p(users.first_bits) / 2,
        np.log1p(users.first_wait) / 2,
        np.log1p(users.first_slack) / 2,
        2 * np.minimum(np.minimum(users.first_bits, unsent) / (rate * users.first_slack + 1e-6), 1.5),
        np.minimum(users.first_slack, 20) / 8,
        np.minimum(users.since_arrival, 40) / 16,
        log_throughput - log_throughput.mean(axis=1, keepdims=True),
        log_throughput / 2,
        # The whole cell
        np.log((has_data * users.antennas).sum(axis=1, keepdims=True) / (256 * obs["tx_antennas"]) + 0.1),
        np.log2(256 * obs["tx_antennas"]) / 2 - 2,
        np.minimum(since_srs, 5) / 2 - 1.5,
        since_srs >= obs["frame"].shape[1],  # the next SRS is due
    ]
    features = np.empty((*has_data.shape, FEATURES), np.float32)
    for place, column in enumerate(columns):
        features[..., place] = column
    return features


def with_overdue_srs(outputs: NDArray, users: Columns[NDArray]) -> NDArray:
    """Outputs in which a user with data gains SRS priority for as long as it is overdue.

    Training on a network seldom meets such a user, so the weights alone might never sound it again.
    """
    lifted = outputs.copy()
    lifted[..., PRIORITY] += users.has_data * np.maximum(users.age - _OVERDUE_SLOTS, 0) / _SLOTS_PER_PRIORITY
    return lifted


def actions_of(
    outputs: NDArray, has_data: NDArray[np.bool_], margin_db: float = MARGIN_DB
) -> NDArray[np.float32]:
    """The actions, (N, 3 K), for `control="weights"`, from the net's outputs (N, K, 3)."""
    priorities = outputs[..., PRIORITY]
    margins = outputs[..., MARGIN] / FULL_MARGIN
    weights = weight_actions(outputs[..., LOG_WEIGHT], has_data)
    return joined_actions(
        weights=weights,
        srs_priorities=priorities / (1 + np.abs(priorities)),
        margins=action_margins(margins, margin_db),
    )
