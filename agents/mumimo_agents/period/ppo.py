"""sb3-contrib's `MaskablePPO`, one update at a time, over environments that share a net."""

from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from torch.optim import Optimizer

from mumimo_agents.period.net import PeriodNet
from mumimo_agents.period.policy import SchedulerPolicy
from mumimo_agents.period.reinforce import batch_size
from mumimo_agents.vec_env import MuMimoVecEnv
from mumimo_env.period.settings import Settings

_EPOCHS, _MINIBATCHES = 1, 4


class PPO:
    """A `MaskablePPO` for one environment, with a net and an optimizer from outside."""

    def __init__(
        self, net: PeriodNet, optimizer: Optimizer, settings: Settings, keywords: dict[str, Any]
    ) -> None:
        env = MuMimoVecEnv(batch_size(settings), num_threads=1, **keywords)
        self._model = MaskablePPO(
            SchedulerPolicy,
            env,
            n_steps=settings.num_users,
            batch_size=env.num_envs * settings.num_users // _MINIBATCHES,
            n_epochs=_EPOCHS,
            gamma=1.0,  # an episode's rewards add up to its value
            gae_lambda=0.9,
            vf_coef=0.02,  # values are in bit/s/Hz, far larger than the normalised advantages
            device=net.move_head.weight.device,
        )
        policy: Any = self._model.policy
        policy.features_extractor.network, policy.optimizer = net, optimizer
        self._model.set_logger(Logger(None, []))

    def update(self, learning_rate: float, rng: np.random.Generator) -> int:
        """Collect one batch from fresh episodes and learn from it. Returns the steps taken."""
        model, (sampling_seed, env_seed) = self._model, rng.integers(2**31, size=2).tolist()
        set_random_seed(sampling_seed)
        model.get_env().seed(env_seed)  # type: ignore[union-attr]
        model.lr_schedule = lambda _: learning_rate
        model.learn(model.n_steps * model.n_envs)
        return model.num_timesteps
