"""Policies that are given by a path or by the name of something to import."""

import importlib
import json
import os
import warnings
import zipfile
from operator import attrgetter
from pathlib import Path
from typing import Any

_SB3 = ("stable_baselines3", "sb3_contrib")


def load_policy(policy: Any) -> Any:
    """What a .zip or "module:callable" stands for. A built-in name, or an object, stays as it is."""
    if isinstance(policy, os.PathLike) or (isinstance(policy, str) and policy.lower().endswith(".zip")):
        policy = _load_model(Path(policy))
    elif isinstance(policy, str) and ":" in policy.partition("+")[0]:
        policy = _import(policy)
    # An SB3 model's policy predicts the same, and carries no environment to other processes.
    return getattr(policy, "policy", policy) if type(policy).__module__.startswith(_SB3) else policy


def _import(name: str) -> Any:
    module, _, attribute = name.partition(":")
    try:
        # `pkgutil.resolve_name` would refuse a file such as my-policy.py or 2nd.py.
        return attrgetter(attribute)(importlib.import_module(module))
    except Exception as error:
        raise ValueError(f"cannot import policy {name!r}: {type(error).__name__}: {error}") from error


def _load_model(path: Path) -> Any:
    """A saved Stable-Baselines3 model. It is a pickle, so loading it can run any code."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no saved model at {path}")
    try:
        import sb3_contrib
        import stable_baselines3
    except ImportError:
        raise ImportError(
            f'{path} needs Stable-Baselines3; install the extra with pip install ".[agents]"'
        ) from None
    try:
        with zipfile.ZipFile(path) as archive:
            saved = json.loads(archive.read("data"))
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3, or is damaged") from None
    algorithm: Any = stable_baselines3.A2C
    if "exploration_fraction" in saved:
        algorithm = stable_baselines3.DQN
    elif "target_entropy" in saved:
        algorithm = stable_baselines3.SAC
    elif "policy_delay" in saved:
        algorithm = stable_baselines3.TD3  # which also reads DDPG's
    elif "clip_range" in saved:
        maskable = "askable" in json.dumps([saved.get("policy_class"), saved.get("rollout_buffer_class")])
        algorithm = sb3_contrib.MaskablePPO if maskable else stable_baselines3.PPO
    warnings.warn(
        f"loading {path} can run any code in it: a Stable-Baselines3 zip holds pickles", stacklevel=2
    )
    try:
        return algorithm.load(path, device="cpu")
    except Exception as error:
        raise ValueError(f"cannot load {path} as PPO, MaskablePPO, A2C, DQN, SAC or TD3: {error}") from error
