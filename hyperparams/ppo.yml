# Settings for Stable-Baselines3's PPO, in the format of RL Baselines3 Zoo. docs/train.md has the commands
# and the results.

MuMimoSchedCompact-v0:
  policy: MlpPolicy
  n_timesteps: 600_000
  n_envs: 128
  n_steps: 32
  batch_size: 512
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.8
  learning_rate: lin_0.002
  normalize: {norm_obs: false, norm_reward: true}

MuMimoCellCompact-v0:
  policy: MlpPolicy
  n_timesteps: 598_016  # the most whole rollouts that fit into 600,000 steps
  n_envs: 64
  n_steps: 64
  batch_size: 512
  n_epochs: 4
  gamma: 0.9  # a slot's choice matters mostly for the next few slots
  gae_lambda: 0.4
  learning_rate: lin_0.001
  policy_kwargs: {log_std_init: -1.3}
  normalize: {norm_obs: false, norm_reward: true}

MuMimoNRCompact-v0: &nr
  policy: MlpPolicy
  n_timesteps: 598_016
  n_envs: 64
  n_steps: 64
  batch_size: 512
  n_epochs: 4
  gamma: 0.95
  gae_lambda: 0.6  # lower than usual, since a slot's reward is noisy
  learning_rate: lin_0.001
  policy_kwargs: {log_std_init: -1}
  normalize: {norm_obs: false, norm_reward: true}

# Only scripts/train_compact.py reads these, since the Zoo would give one agent a whole network.
the cells of MuMimoNetworkCompact-v0:
  <<: *nr
  n_timesteps: 596_736  # steps of a cell
  n_envs: 63  # three networks
  batch_size: 504
