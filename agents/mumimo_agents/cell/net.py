"""One net for every user, with context from the others. Its weights fit any size of cell."""

import torch
from torch import Tensor, nn

from mumimo_agents.training.checkpoint import SizedNet
from mumimo_env import checks

WIDTH = 64
DEPTH = 2
POOLS = 3
HAS_DATA, FRESH, PACKETS = range(3)
"""The indices of a user's first features. `FRESH`: it has just been sounded. `PACKETS`: half a log count."""


class Tower(nn.Module):
    """The layers that map each user's features to its outputs, (N, K, outputs), which all start at zero.

    Each layer also reads three means of the users' states: over everyone, over those with data, and over
    those who have just been sounded.
    """

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.shared = width // 2  # the part of a user's state that the others hear
        self.embed = nn.Linear(inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, width) for _ in range(depth))
        self.context = nn.ModuleList(nn.Linear(POOLS * self.shared, width, bias=False) for _ in range(depth))
        self.head = nn.Linear(width, outputs)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, features: Tensor, pools: Tensor) -> Tensor:
        state = self.embed(features).relu_()
        for own, context in zip(self.own, self.context, strict=True):
            means = torch.bmm(pools, state)[..., : self.shared].flatten(1)
            state = state + (own(state) + context(means)[:, None]).relu_()
        return self.head(state)


class CellNet(SizedNet):
    """An actor with `outputs` numbers for each user, and a critic. Each radio has a subclass."""

    inputs: int
    """The number of features of each user."""

    def __init__(self, outputs: int, width: int = WIDTH, depth: int = DEPTH) -> None:
        super().__init__()
        checks.integer("width", width, 2)
        checks.integer("depth", depth, 1)
        self.size = {"outputs": outputs, "width": width, "depth": depth}
        self.actor = Tower(self.inputs, outputs, width, depth)
        self.critic = Tower(self.inputs, 1, width, depth)

    def forward(self, features: Tensor) -> Tensor:
        return self.actor(features, _pools(features))

    def value(self, features: Tensor) -> Tensor:
        """The critic's value of each episode's state, (N,)."""
        return self.user_values(features).sum(dim=1) / 4

    def user_values(self, features: Tensor) -> Tensor:
        """The critic's value for each user, (N, K), in which a longer queue counts for more."""
        return self.critic(features, _pools(features))[..., 0] * torch.exp(2 * features[..., PACKETS])


def _pools(features: Tensor) -> Tensor:
    """Each user's weight in each pooled mean, (N, pools, K)."""
    has_data = features[..., HAS_DATA]
    among = torch.stack([torch.ones_like(has_data), has_data, features[..., FRESH]], dim=1)
    return among / among.sum(dim=2, keepdim=True).clamp(min=1)
