"""Models of Stable-Baselines3, live or saved, with the statistics of their `VecNormalize`."""

import json
import pickle
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.scoring.acting import accepted_options, takes_batches
from mumimo_baselines.scoring.wrappers import check_wrappers
from mumimo_env.envs.batch import observations_of

_SB3 = ("stable_baselines3", "sb3_contrib")
_GIVE_STATISTICS = "give the file that VecNormalize saved, as in model.zip+vecnormalize.pkl"


def split_statistics(text: str) -> tuple[str, str | None]:
    """ "model.zip+statistics.pkl" as its two paths."""
    match = re.fullmatch(r"(?is)(.*?\.zip)\+(.+)", text)
    return (match[1], match[2]) if match else (text, None)


def model_files(text: str) -> list[Path]:
    """The paths of a model's zip and of any given statistics, which are first looked for beside the zip."""
    model, statistics = (each and Path(each).expanduser() for each in split_statistics(text))
    assert isinstance(model, Path)
    if not statistics:
        return [model]
    return [model, model.parent / statistics if (model.parent / statistics).exists() else statistics]


def load_model(text: str) -> Any:
    path, *statistics = model_files(text)
    model = _load_zip(path)
    return as_trained_policy(model, _load_statistics(statistics[0], model) if statistics else None, str(path))


def as_trained_policy(model: Any, statistics: Any = None, name: str = "this model") -> Any:
    """A model as a policy that sees observations as it did in training. Anything else stays as it is."""
    if not hasattr(model, "get_vec_normalize_env"):
        return model
    check_wrappers(model.get_env(), name)
    statistics = model.get_vec_normalize_env() if statistics is None else statistics
    # A model's policy predicts the same, and carries no environment to other processes.
    policy = model.policy if type(model).__module__.startswith(_SB3) else model
    if statistics is None:
        _check_not_normalised(model, name)
    if statistics is None or not statistics.norm_obs:
        return policy
    if model.num_timesteps and all(each.count < 1 for each in _moments(statistics).values()):
        raise ValueError(
            f"{name} is trained, but its VecNormalize has seen no observation; {_GIVE_STATISTICS}"
        )
    return _Normalising(policy, statistics)


def _check_not_normalised(model: Any, name: str) -> None:
    """Raise if a model's last observations from training are out of bounds, as normalised ones are.

    It also keeps an original if it had a `VecNormalize` of any kind, or if it is off-policy.
    """
    last = model._last_obs
    if model._last_original_obs is None or getattr(model.policy, "fits_any_size", False):
        return
    each_env = [] if last is None else observations_of(last, range(model.n_envs))
    if not all(map(model.observation_space.contains, each_env)):
        raise ValueError(
            f"{name} was trained under VecNormalize, and cannot be scored without its statistics; "
            f"{_GIVE_STATISTICS}"
        )
    if last is None:
        warnings.warn(
            f"{name} was loaded with a new environment, which hides whether VecNormalize changed its "
            f"observations in training. If so, its score is wrong without its statistics; {_GIVE_STATISTICS}",
            stacklevel=2,
        )
    elif isinstance(last, dict) and not hasattr(model, "replay_buffer"):  # some keys may stay within bounds
        warnings.warn(
            f"{name} was trained under VecNormalize, but is scored without its statistics. Unless "
            f"norm_obs was off, its score is wrong; {_GIVE_STATISTICS}",
            stacklevel=2,
        )


def _moments(normalizer: Any) -> dict[str | None, Any]:
    return normalizer.obs_rms if isinstance(normalizer.obs_rms, dict) else {None: normalizer.obs_rms}


class _Normalising:
    """A policy behind a copy of the statistics of a `VecNormalize`. Scoring never updates them."""

    is_network = True

    def __init__(self, policy: Any, normalizer: Any) -> None:
        self._policy, self._limit = policy, normalizer.clip_obs
        self.observation_space, self.action_space = policy.observation_space, policy.action_space
        self.takes_batches = takes_batches(policy)
        self._scales = {
            key: (each.mean.copy(), np.sqrt(each.var + normalizer.epsilon))
            for key, each in _moments(normalizer).items()
        }

    def predict(self, obs: Any, **options: Any) -> Any:
        if isinstance(obs, dict):
            obs = obs | {key: self._normalised(obs[key], key) for key in self._scales}
        else:
            obs = self._normalised(obs, None)
        return self._policy.predict(obs, **accepted_options(self._policy.predict, **options))

    def _normalised(self, values: NDArray, key: str | None) -> NDArray:
        mean, deviation = self._scales[key]
        return np.clip((values - mean) / deviation, -self._limit, self._limit).astype(np.float32)


def _load_statistics(path: Path, model: Any) -> Any:
    """Load the statistics that `VecNormalize.save` wrote. Like the zip, the file is a pickle."""
    from stable_baselines3.common.vec_env import VecNormalize

    if not path.is_file():
        raise FileNotFoundError(f"there are no saved statistics at {path}")
    try:
        statistics = pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"{path} was not saved by VecNormalize, or is damaged: {error}") from None
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} was not saved by VecNormalize")
    if statistics.observation_space != model.observation_space:
        raise ValueError(f"the statistics in {path} are of other observations than the model reads")
    return statistics


def _load_zip(path: Path) -> Any:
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
