"""Minari records the exact solver of `MuMimoSched-v0` as a data set for offline learning.

The mask is saved with every observation. Minari keeps the data set in `MINARI_DATASETS_PATH`, or else in
`~/.minari`.
"""

import gymnasium
import minari

import mumimo_baselines

ID = "mumimo_env:MuMimoSched-v0"

env = minari.DataCollector(gymnasium.make(ID, info="arrays"), record_infos=True)
policy = mumimo_baselines.make_policy("optimal", env)
for seed in range(20):
    obs, info = env.reset(seed=seed)
    done = False
    while not done:
        obs, reward, done, _, info = env.step(policy(obs))
dataset = env.create_dataset("mumimo/optimal-v0", algorithm_name="optimal")

episode = dataset[0]
assert episode.observations["action_mask"][range(6), episode.actions].all()
print("groups:", episode.infos["group"][-1], "rate:", episode.infos["rate"][-1])
