"""The cell's net as a policy class for Stable-Baselines3's `PPO` and `A2C`."""

import math
from typing import Any

import torch
from gymnasium import spaces
from numpy.typing import NDArray
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from mumimo_agents.cell.flat.features import FlatNet, describe
from mumimo_agents.cell.flat.user_stats import make_reader, stats_of
from mumimo_agents.cell.net import DEPTH, WIDTH
from mumimo_agents.training.any_size import resized
from mumimo_agents.training.columns import Columns
from mumimo_agents.training.on_policy import OnPolicyOnly
from mumimo_env.cell.api import WEIGHT_DECADES, FlatReader

OUTPUTS = 4
"""The outputs for each user: its log weight, its sounding priority, and the log of the noise on each."""
_ACTION_PER_NAT = 1 / (WEIGHT_DECADES * math.log(10))
_FIRST_NOISE = 0.4  # on the log of a weight


def action_parameters(outputs: Tensor) -> tuple[Tensor, Tensor]:
    """The means and the log standard deviations of the actions, each (N, 2 K)."""
    means, log_stds = outputs.mT.flatten(1).chunk(2, dim=1)
    return _ACTION_PER_NAT * means, math.log(_ACTION_PER_NAT * _FIRST_NOISE) + log_stds.clamp(-8, 8) / 4


class _UserExtractor(BaseFeaturesExtractor):
    """Runs the whole net: its "features" are each user's outputs, then the value."""

    def __init__(self, observation_space: spaces.Dict, width: int, depth: int) -> None:
        if not set(FlatReader.keys) <= set(getattr(observation_space, "spaces", ())):
            raise ValueError(
                "CellSchedulerPolicy plays only MuMimoCell-v0, with its observation not flattened"
            )
        users, _ = observation_space["users"].shape or ()
        super().__init__(observation_space, OUTPUTS * users + 1)
        self.network = FlatNet(OUTPUTS, width, depth)  # stored models know their weights by this name

    def forward(self, obs: dict[str, Tensor]) -> Tensor:
        reader = make_reader()
        batch, _ = reader.checked_batch({key: part.cpu().numpy() for key, part in obs.items()})
        features = torch.from_numpy(describe(stats_of(reader.view(batch)))).to(obs["users"].device)
        return torch.cat([self.network(features).flatten(1), self.network.value(features)[:, None]], dim=1)


class CellSchedulerPolicy(OnPolicyOnly, ActorCriticPolicy):
    """A policy for `PPO(CellSchedulerPolicy, env)` or `A2C`, under either control. SAC cannot use it.

    It is equivariant to the order of users, and its weights fit any size of cell. It needs observations
    as the environment gives them, so leave `norm_obs` off in `VecNormalize`. `policy_kwargs` may set
    `width` and `depth`.
    """

    fits_any_size = True

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = WIDTH,
        depth: int = DEPTH,
        **keywords: Any,
    ) -> None:
        if keywords.get("use_sde") or keywords.get("net_arch"):
            raise ValueError(
                "CellSchedulerPolicy takes no use_sde and no net_arch; set width and depth instead"
            )
        self._size = {"width": width, "depth": depth}
        own = {
            "net_arch": [],
            "features_extractor_class": _UserExtractor,
            "features_extractor_kwargs": self._size,
        }
        super().__init__(observation_space, action_space, lr_schedule, **{**keywords, **own})

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[NDArray, tuple[NDArray, ...] | None]:
        """Predict as Stable-Baselines3 does, but for any numbers of users and antennas."""
        twin = resized(self, observation)
        if twin is not None:
            size = 2 * twin.observation_space["users"].shape[0]
            weighs = isinstance(self.action_space, spaces.Box)
            twin.action_space = spaces.Box(-1, 1, (size,)) if weighs else spaces.MultiBinary(size)
        return ActorCriticPolicy.predict(twin or self, observation, state, episode_start, deterministic)

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_mlp_extractor()
        self.value_net = Columns(slice(-1, None))  # type: ignore[assignment]
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        means, log_stds = action_parameters(latent_pi[:, :-1].unflatten(1, (-1, OUTPUTS)))
        if isinstance(self.action_space, spaces.Box):
            return self.action_dist.proba_distribution(means, log_stds)
        return self.action_dist.proba_distribution(means / _ACTION_PER_NAT)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._size


_Extractor = _UserExtractor  # a migration: the name in policies that releases 0.2.0 and 0.3.0 saved alone
