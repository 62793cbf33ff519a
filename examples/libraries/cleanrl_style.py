"""A loop in the style of CleanRL trains on `MuMimoSched-v0`.

Gymnasium's `NumpyToTorch` turns the native batch's arrays into tensors. In grouping, every episode has one
step for each user, so all the environments end together and one `reset` starts the next round.
"""

import gymnasium
import torch

ID = "mumimo_env:MuMimoSched-v0"

envs = gymnasium.make_vec(ID, num_envs=256, info="arrays", on_invalid="raise")
envs = gymnasium.wrappers.vector.NumpyToTorch(envs)
network = torch.nn.Sequential(torch.nn.Linear(36 + 18, 64), torch.nn.Tanh(), torch.nn.Linear(64, 36))
optimizer = torch.optim.Adam(network.parameters(), lr=0.01)

envs.reset(seed=0)
for update in range(41):
    obs, infos = envs.reset()
    log_probability = 0
    for _ in range(6):
        logits = network(torch.cat([obs["rate_gain"].flatten(1), obs["groups"].flatten(1)], dim=1))
        choice = torch.distributions.Categorical(logits=logits.masked_fill(obs["action_mask"] == 0, -1e8))
        actions = choice.sample()
        log_probability = log_probability + choice.log_prob(actions)
        obs, rewards, terminated, truncated, infos = envs.step(actions)
    advantage = infos["rate"] - infos["rate"].mean()
    optimizer.zero_grad()
    (-advantage * log_probability).mean().backward()
    optimizer.step()
    if update % 20 == 0:
        print("mean rate:", infos["rate"].mean())
