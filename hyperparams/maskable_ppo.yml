# Settings for sb3-contrib's MaskablePPO, in the format of RL Baselines3 Zoo. The Zoo has no learner with
# action masks, so scripts/train_compact.py runs them. docs/train.md has the results.

MuMimoSchedCompact-v0: &usual
  policy: MlpPolicy
  n_timesteps: 1_310_720  # 160 rollouts
  n_envs: 256
  n_steps: 32
  batch_size: 1024
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.8
  learning_rate: lin_0.004
  ent_coef: 0.01
  normalize: {norm_obs: false, norm_reward: true}

# A step takes about twice as long in this scenario, and fewer are needed.
paper-selection:
  <<: *usual
  n_timesteps: 655_360
