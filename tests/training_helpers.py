from pathlib import Path

import torch

from mumimo_agents.environments import LEARNERS
from mumimo_agents.training.checkpoint import read_checkpoint


def validate_twice(monkeypatch):
    for env_id, learner in LEARNERS.items():
        monkeypatch.setitem(LEARNERS, env_id, learner._replace(validations=2))


def weights(folder):
    saved = read_checkpoint(Path(folder, "last.safetensors")).weights
    return torch.cat([tensor.ravel() for _, tensor in sorted(saved.items())])
