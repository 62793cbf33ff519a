# Settings for Stable-Baselines3's DQN, in the format of RL Baselines3 Zoo. DQN needs discrete actions, so
# it cannot play the cell. docs/train.md has the commands and the results.

MuMimoSchedCompact-v0:
  policy: MlpPolicy
  n_timesteps: 400_000
  n_envs: 16
  buffer_size: 200_000
  learning_starts: 5_000
  batch_size: 256
  train_freq: 1
  gradient_steps: 1
  target_update_interval: 2_000
  exploration_fraction: 0.2
  exploration_final_eps: 0.05
  gamma: 1.0
  learning_rate: lin_0.001
  normalize: {norm_obs: false, norm_reward: true}
