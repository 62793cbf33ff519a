"""Telling an off-policy algorithm's user why our policy classes do not suit it."""

from typing import Any

from torch import nn


class OnPolicyOnly(nn.Module):
    """A mixin that refuses SAC, TD3 and DQN clearly. They ask a policy for a part that ours lack."""

    def __getattr__(self, name: str) -> Any:
        if name in ("actor", "q_net", "quantile_net"):
            raise AttributeError(
                f"{type(self).__name__} has no {name}, since it is for on-policy algorithms such as PPO. "
                'Give SAC, TD3 or DQN their own "MlpPolicy", and the environment interface="compact"'
            )
        return super().__getattr__(name)
