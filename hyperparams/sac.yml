# Settings for Stable-Baselines3's SAC, in the format of RL Baselines3 Zoo. SAC needs continuous actions, so
# it plays only the cell. docs/train.md has the commands and the results.

MuMimoCellCompact-v0:
  policy: MlpPolicy
  n_timesteps: 300_000
  n_envs: 64
  buffer_size: 300_000
  learning_starts: 10_000
  batch_size: 256
  train_freq: 1
  gradient_steps: 1
  gamma: 0.9
  tau: 0.02
  ent_coef: auto_0.01
  learning_rate: lin_0.001
  policy_kwargs: {net_arch: [128, 128]}
  normalize: {norm_obs: false, norm_reward: true}
