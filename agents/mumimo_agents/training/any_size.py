"""Letting a policy of Stable-Baselines3 predict on an environment of another size than it was built for."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces


def resized(policy: Any, observation: Any) -> Any | None:
    """A twin of the policy, with its weights, for this observation's shapes, or None if none is needed."""
    space = policy.observation_space
    if not isinstance(observation, Mapping) or not set(space) <= set(observation):
        return None  # the policy itself says what is wrong
    shapes = {key: np.shape(observation[key])[-len(box.shape) :] for key, box in space.items()}
    if all(shapes[key] == box.shape for key, box in space.items()):
        return None
    twin = copy.copy(policy)
    twin.observation_space = spaces.Dict(
        {key: spaces.Box(-np.inf, np.inf, shape) for key, shape in shapes.items()}
    )
    return twin
