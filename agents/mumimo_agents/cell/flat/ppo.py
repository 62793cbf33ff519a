"""Stable-Baselines3's `PPO` on `CellSchedulerPolicy`, one batch of episodes at a time."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from torch.optim import Optimizer

from mumimo_agents.cell.flat.policy import CellSchedulerPolicy
from mumimo_agents.cell.flat.reinforce import GAE_LAMBDA, MOST_SLOTS, batch_size
from mumimo_agents.cell.net import CellNet
from mumimo_agents.vec_env import MuMimoVecEnv
from mumimo_env.cell.api import CellSettings, make_settings
from mumimo_env.envs.batch import Observed

_REWARD_SCALES = {"full-buffer": 10.0, "xr": 100.0, "files": 50.0}  # they bring the returns near 1
_SLOTS_PER_MINIBATCH = 8  # of each episode


class _ScaledRewards(MuMimoVecEnv):
    def step_wait(self) -> tuple[Observed, NDArray, NDArray, list[dict[str, object]]]:
        obs, rewards, dones, infos = super().step_wait()
        return obs, rewards * _REWARD_SCALES[cast(CellSettings, self._batch.settings).traffic], dones, infos


def ppo_update(
    net: CellNet, optimizer: Optimizer, keywords: dict[str, Any], gamma: float, rng: np.random.Generator
) -> Iterator[int]:
    """Play fresh episodes and learn at the optimizer's rate, yielding the slots played in each piece."""
    settings = make_settings(**keywords)
    env = _ScaledRewards(max(batch_size(settings), 2), num_threads=1, **keywords)
    slots = min(settings.slots, MOST_SLOTS)
    per_minibatch = max(count for count in range(1, _SLOTS_PER_MINIBATCH + 1) if slots % count == 0)
    model = PPO(
        CellSchedulerPolicy,
        env,
        learning_rate=optimizer.param_groups[0]["lr"],
        n_steps=slots,
        batch_size=per_minibatch * env.num_envs,
        n_epochs=1,
        gamma=gamma,
        gae_lambda=GAE_LAMBDA,
        device=net.actor.head.weight.device,
    )
    policy: Any = model.policy
    policy.features_extractor.network, policy.optimizer = net, optimizer
    model.set_logger(Logger(None, []))
    sampling_seed, env_seed = rng.integers(2**31, size=2).tolist()
    set_random_seed(sampling_seed)
    env.seed(env_seed)
    for _ in range(0, settings.slots, slots):
        model.learn(slots * env.num_envs, reset_num_timesteps=False)
        yield slots * env.num_envs
