"""Reading what Stable-Baselines3 has saved, without running any code from it.

Its files hold pickles. Only the parts that a policy needs are read, and they may name only the classes that
stock policies are made of.
"""

import base64
import io
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

_NAMES = {
    "builtins": {"bytearray", "complex", "frozenset", "range", "set", "slice"},
    "collections": {"OrderedDict"},
    "numpy": {"dtype", "ndarray"},
    **{f"numpy.{core}.multiarray": {"_reconstruct", "scalar"} for core in ("core", "_core")},
    **{f"numpy.{core}.numeric": {"_frombuffer"} for core in ("core", "_core")},
    "numpy.random._pickle": {"__bit_generator_ctor", "__generator_ctor"},
    "numpy.random._pcg64": {"PCG64"},
    "numpy.random.bit_generator": {"SeedSequence", "__pyx_unpickle_SeedSequence"},
    "stable_baselines3.common.running_mean_std": {"RunningMeanStd"},
    "stable_baselines3.common.vec_env.vec_normalize": {"VecNormalize"},
}
_PACKAGES = (
    *("gymnasium.spaces.", "torch.nn.modules.activation.", "torch.optim."),
    *("stable_baselines3.", "sb3_contrib.", "mumimo_agents."),
)
"""Of these, the spaces, activations, optimisers, policies and feature extractors are allowed."""


class TrainedModel(NamedTuple):
    """What scoring needs of a model, live or saved."""

    policy: Any
    steps: int
    envs: int
    last_obs: Any
    """The last observations of its training. Loading a model with an environment clears them."""
    may_be_normalised: bool
    """Whether it kept an original of those, as it does under any `VecNormalize`, or if it is off-policy."""


class _ForeignNameError(pickle.UnpicklingError):
    """A pickle names something that is not allowed."""


class _GuardedUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name in _NAMES.get(module, ()):
            return super().find_class(module, name)
        if f"{module}.".startswith(_PACKAGES) and "." not in name and "__main__" not in module:
            found = super().find_class(module, name)
            if isinstance(found, type) and _is_part_of_a_policy(found):
                return found
        raise _ForeignNameError(f"{module}.{name}")


def _is_part_of_a_policy(kind: type) -> bool:
    import torch
    from gymnasium.spaces import Space

    is_of_the_packages = f"{kind.__module__}.".startswith(_PACKAGES)
    return is_of_the_packages and issubclass(kind, Space | torch.nn.Module | torch.optim.Optimizer)


def _unpickled(data: bytes, path: Path) -> Any:
    try:
        return _GuardedUnpickler(io.BytesIO(data)).load()
    except _ForeignNameError as error:
        raise ValueError(
            f"{path} needs {error}, which is no part of a stock model, and loading it could run any code. If "
            "you trust the file, load the model in Python and pass it to evaluate"
        ) from None
    except Exception as error:
        raise ValueError(f"{path} was not saved by Stable-Baselines3, or is damaged: {error}") from None


def read_model(path: Path) -> TrainedModel:
    if not path.is_file():
        raise FileNotFoundError(f"there is no saved model at {path}")
    try:
        import stable_baselines3  # noqa: F401
        import torch
    except ImportError:
        raise ImportError(
            f'{path} needs Stable-Baselines3; install the extra with pip install ".[agents]"'
        ) from None
    try:
        with zipfile.ZipFile(path) as archive:
            saved, weights = json.loads(archive.read("data")), archive.read("policy.pth")
    except (zipfile.BadZipFile, KeyError, ValueError):
        raise ValueError(f"{path} is not a model saved by Stable-Baselines3, or is damaged") from None

    def entry(name: str) -> Any:
        value = saved.get(name)
        is_pickled = isinstance(value, dict) and ":serialized:" in value
        return _unpickled(base64.b64decode(value[":serialized:"]), path) if is_pickled else value

    kind, options = entry("policy_class"), entry("policy_kwargs") or {}
    spaces = entry("observation_space"), entry("action_space")
    options |= {"use_sde": True} if saved.get("use_sde") else {}
    try:
        policy = kind(*spaces, lambda _: 0.0, **options)  # the last is the learning rate
        policy.load_state_dict(torch.load(io.BytesIO(weights), map_location="cpu", weights_only=True))
    except Exception as error:
        raise ValueError(
            f"cannot rebuild the policy in {path} ({error}); load the model in Python and pass it to evaluate"
        ) from error
    has_original = saved.get("_last_original_obs") is not None
    return TrainedModel(policy, saved["num_timesteps"], saved["n_envs"], entry("_last_obs"), has_original)


def read_statistics(path: Path) -> Any:
    """What `VecNormalize.save` wrote."""
    from stable_baselines3.common.vec_env import VecNormalize

    if not path.is_file():
        raise FileNotFoundError(f"there are no saved statistics at {path}")
    statistics = _unpickled(path.read_bytes(), path)
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} was not saved by VecNormalize")
    return statistics
