"""Tianshou's DQN trains on `MuMimoSched-v0`.

Tianshou looks for an observation with the keys `obs` and `mask`, so a small wrapper makes one.
"""

import gymnasium
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

ID = "mumimo_env:MuMimoSched-v0"


def make_masked() -> gymnasium.Env:
    env = gymnasium.make(ID, info="arrays", on_invalid="raise")
    whole, spaces = env.observation_space, gymnasium.spaces
    return gymnasium.wrappers.TransformObservation(
        env,
        lambda obs: {"obs": spaces.flatten(whole, obs), "mask": obs["action_mask"].astype(bool)},
        spaces.Dict(obs=spaces.flatten_space(whole), mask=spaces.Box(0, 1, (env.action_space.n,), bool)),
    )


env = make_masked()
network = Net(
    state_shape=env.observation_space["obs"].shape, action_shape=env.action_space.n, hidden_sizes=[64]
)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1.0, target_update_freq=50)
collector = Collector(
    dqn, DummyVectorEnv([make_masked] * 4), VectorReplayBuffer(2000, 4), exploration_noise=True
)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=480,
        collection_step_num_env_steps=24,
        update_step_num_gradient_steps_per_sample=0.1,
        show_progress=False,
    )
)
print("mean rate:", collector.buffer.rew.sum() / collector.buffer.done.sum())
