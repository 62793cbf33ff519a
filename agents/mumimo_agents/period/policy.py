"""The net as a policy class for sb3-contrib's `MaskablePPO`."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from sb3_contrib.common.maskable.distributions import make_masked_proba_distribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from mumimo_agents.period.net import DEPTH, WIDTH, PeriodNet
from mumimo_agents.period.play import check_observation_keys, checked_batch, evaluate_observations
from mumimo_agents.training.any_size import resized
from mumimo_agents.training.columns import Columns
from mumimo_agents.training.on_policy import OnPolicyOnly
from mumimo_env.period.observation import task_of


class _Extractor(BaseFeaturesExtractor):
    """Runs the whole net: its "features" are the logits, then the value."""

    def __init__(self, observation_space: spaces.Dict, width: int, depth: int) -> None:
        check_observation_keys(getattr(observation_space, "spaces", {}))
        super().__init__(observation_space, spaces.flatdim(observation_space["action_mask"]) + 1)
        self.network = PeriodNet(width, depth)  # stored models know their weights by this name

    def forward(self, obs: dict[str, Tensor]) -> Tensor:
        batch, _ = checked_batch({key: part.cpu().numpy() for key, part in obs.items()})
        logits, values = evaluate_observations(self.network, batch)
        return torch.cat([logits, values[:, None]], dim=1)


def _task(space: Any) -> str:
    return task_of({key: np.empty(box.shape) for key, box in space.items()})


class SchedulerPolicy(OnPolicyOnly, MaskableActorCriticPolicy):
    """Use as `MaskablePPO(SchedulerPolicy, env, gamma=1.0)`.

    It is equivariant to the order of users and of groups, and its weights fit any size of problem.
    It needs observations as the environment gives them, so leave `norm_obs` off in `VecNormalize`.
    `policy_kwargs` may set `width` and `depth`.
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
        if not isinstance(action_space, spaces.Discrete):
            raise ValueError("SchedulerPolicy plays only MuMimoSched-v0; the cell has CellSchedulerPolicy")
        self._size = {"width": width, "depth": depth}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            net_arch=[],
            features_extractor_class=_Extractor,
            features_extractor_kwargs=self._size,
            **keywords,
        )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[NDArray, tuple[NDArray, ...] | None]:
        """The action as in Stable-Baselines3, but for any numbers of users and antennas."""
        twin = resized(self, observation)
        if twin is not None:
            trained, asked = _task(self.observation_space), _task(twin.observation_space)
            if trained != asked:
                raise ValueError(f"this model was built for {trained}, and cannot do {asked}")
            twin.action_space = spaces.Discrete(spaces.flatdim(twin.observation_space["action_mask"]))
            twin.action_dist = make_masked_proba_distribution(twin.action_space)
        arguments = (observation, state, episode_start, deterministic, action_masks)
        return MaskableActorCriticPolicy.predict(twin or self, *arguments)

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_mlp_extractor()
        self.action_net = Columns(slice(None, -1))
        self.value_net = Columns(slice(-1, None))  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(
            self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs}
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        fixed = ("net_arch", "features_extractor_class", "features_extractor_kwargs")
        inherited = super()._get_constructor_parameters()
        return {name: value for name, value in inherited.items() if name not in fixed} | self._size
