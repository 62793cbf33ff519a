"""TorchRL and Tianshou play the network through its PettingZoo face, choosing each subband's users.

The legal choices are in `info["action_mask"]`, which TorchRL moves beside the observation.
"""

from pettingzoo.utils import parallel_to_aec
from tianshou.env import PettingZooEnv
from torchrl.envs import PettingZooWrapper

import mumimo_env

SMALL = {"control": "assignments", "num_users": 3, "subbands": 2, "panel": (1, 2), "slots": 8}

steps = PettingZooWrapper(mumimo_env.parallel_env(**SMALL), seed=0).rollout(100)
legal = steps["cell", "action_mask"].float().mean()
print(f"TorchRL, mean rate: {steps['next', 'cell', 'reward'].sum(dim=0).mean():.2f}; {legal:.0%} were legal")

env = PettingZooEnv(parallel_to_aec(mumimo_env.parallel_env(**SMALL)))
_, info = env.reset(seed=0)
done = False
while not done:  # the cells take turns
    _, _, done, _, info = env.step(env.action_space.sample(mask=info["action_mask"]))
print(f"Tianshou, one cell's rate: {info['value']:.2f}")
