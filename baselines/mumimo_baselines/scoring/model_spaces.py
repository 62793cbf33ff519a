"""Refusing a model whose spaces show that it was trained on other observations or actions."""

from typing import Any

import numpy as np
from gymnasium import spaces

from mumimo_baselines.scoring.wrappers import ADVICE
from mumimo_env.envs.batch import FLAT, Batch, observation_space


def check_spaces(policy: Any, batch: Batch) -> None:
    """Raise if a model's spaces do not fit the environment. Most wrappers leave a mark on those."""
    # Only Stable-Baselines3 is known to keep the bounds exactly. Anyone else may state them loosely.
    is_neural = getattr(policy, "is_neural", hasattr(policy, "obs_to_tensor"))
    actions = getattr(policy, "action_space", None)
    if is_neural and isinstance(actions, spaces.Box) and not _have_bounds(actions, -1, 1):
        raise ValueError(
            f"this model's action space is not from -1 to 1, as under the wrapper RescaleAction. {ADVICE}"
        )
    parts = _observed_parts(getattr(policy, "observation_space", None), observation_space(batch))
    if getattr(policy, "fits_any_size", False):
        return
    if FLAT in batch.boxes and isinstance(actions, spaces.Space):
        _check_compact_size("action", actions, batch.action_space())
    frames = {_stacked_frames(trained.shape, own.shape) for trained, own in parts.values()}
    if len(frames) == 1 and (count := frames.pop()):
        raise ValueError(
            f"this model reads a stack of {count} frames, as under the wrapper VecFrameStack or "
            f"FrameStackObservation. {ADVICE}"
        )
    for key, (trained, own) in parts.items():
        if FLAT in batch.boxes:
            _check_compact_size("observation", trained, own)
        if trained.shape != own.shape:
            raise ValueError(
                f"this model was built for other sizes: it reads {key} of shape {trained.shape}, and here "
                f"that is {own.shape}. Score it on the scenario and keywords that it was trained on. If "
                "these are those, a wrapper changed its observations"
            )
        if is_neural and not _have_bounds(trained, own.low, own.high):
            raise ValueError(
                f"this model reads {key} within other bounds than the observation space has, as under the "
                f"wrapper NormalizeObservation or RescaleObservation. {ADVICE}"
            )


def _observed_parts(trained: Any, own: Any) -> dict[str, tuple[Any, Any]]:
    """Each box that the model reads, with the environment's."""
    if isinstance(trained, spaces.Box):
        return {"a flat observation": (trained, spaces.flatten_space(own))}
    if not isinstance(trained, spaces.Dict):
        return {}
    if missing := [key for key in trained if key not in own.spaces]:
        raise ValueError(
            f"this model reads {', '.join(missing)}, which this environment does not give. It was trained "
            "with other keywords, or under a wrapper that adds to the observation"
        )
    return {key: (trained[key], own[key]) for key in trained}


def _have_bounds(box: spaces.Box, low: Any, high: Any) -> bool:
    return np.allclose(box.low, low) and np.allclose(box.high, high)


def _stacked_frames(trained: tuple[int, ...], own: tuple[int, ...]) -> int:
    """How many frames are stacked on a new first axis or along the last. It is 0 if they are not."""
    if trained[1:] == own:
        return trained[0]
    count, rest = divmod(trained[-1], own[-1])
    return count if trained[:-1] == own[:-1] and count > 1 and not rest else 0


def _check_compact_size(name: str, trained: spaces.Space, own: spaces.Space) -> None:
    if spaces.flatdim(trained) != spaces.flatdim(own):
        raise ValueError(
            f"this compact model was built for other sizes, or another task: its {name} space has the "
            f"size {spaces.flatdim(trained)}, and here that is {spaces.flatdim(own)}. Score it on the task "
            "and the number of users that it was trained on"
        )
