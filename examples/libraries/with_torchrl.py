"""TorchRL plays `MuMimoSched-v0`.

Each key of the observation becomes a key of the `TensorDict`. `MaskedCategorical` needs the mask as booleans,
and the environment gives it as `int8`.
"""

import torch
from tensordict.nn import InteractionType, TensorDictModule, TensorDictSequential
from torchrl.envs import GymEnv
from torchrl.modules import MaskedCategorical, ProbabilisticActor

ID = "mumimo_env:MuMimoSched-v0"

env = GymEnv(ID, info="arrays", on_invalid="raise", categorical_action_encoding=True)
layer = torch.nn.Sequential(torch.nn.Flatten(-2), torch.nn.Linear(36, 36))
actor = ProbabilisticActor(
    TensorDictSequential(
        TensorDictModule(layer, in_keys=["rate_gain"], out_keys=["logits"]),
        TensorDictModule(lambda mask: mask.bool(), in_keys=["action_mask"], out_keys=["mask"]),
    ),
    in_keys=["logits", "mask"],
    distribution_class=MaskedCategorical,
    default_interaction_type=InteractionType.RANDOM,
)
rollout = env.rollout(60, actor, break_when_any_done=False)
print("mean rate:", rollout["next", "reward"].sum() / rollout["next", "done"].sum())
