"""Models of Stable-Baselines3, live or saved, with the statistics of their `VecNormalize`."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.scoring.acting import accepted_options, takes_batches
from mumimo_baselines.scoring.saved_models import TrainedModel, read_model, read_statistics
from mumimo_baselines.scoring.wrappers import ADVICE, check_wrappers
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
    path, *others = model_files(text)
    model = read_model(path)
    statistics = read_statistics(others[0]) if others else None
    if statistics is not None and statistics.observation_space != model.policy.observation_space:
        raise ValueError(f"the statistics in {others[0]} are of other observations than the model reads")
    return _with_statistics(model, statistics, str(path))


def as_trained_policy(model: Any) -> Any:
    """A live model as a policy that sees observations as it did in training. Anything else stays as it is."""
    if not hasattr(model, "get_vec_normalize_env"):
        return model
    check_wrappers(model.get_env())
    # A model's policy predicts the same, and carries no environment to other processes.
    policy = model.policy if type(model).__module__.startswith(_SB3) else model
    has_original = model._last_original_obs is not None
    trained = TrainedModel(policy, model.num_timesteps, model.n_envs, model._last_obs, has_original)
    return _with_statistics(trained, model.get_vec_normalize_env(), "this model")


def _with_statistics(model: TrainedModel, statistics: Any, name: str) -> Any:
    if statistics is None:
        _check_last_observations(model, name)
    if statistics is None or not statistics.norm_obs:
        return model.policy
    fewest = max(model.steps / 10, 1) if statistics.training else 1
    if model.steps and all(each.count < fewest for each in _moments(statistics).values()):
        raise ValueError(
            f"{name} is trained, but its VecNormalize has seen hardly an observation; {_GIVE_STATISTICS}"
        )
    return _Normalising(model.policy, statistics)


def _check_last_observations(model: TrainedModel, name: str) -> None:
    """Raise unless those of its training are within bounds, as normalised ones, and many others, are not."""
    if getattr(model.policy, "fits_any_size", False):
        return
    if model.last_obs is None and model.may_be_normalised:
        raise ValueError(
            f"{name} was loaded with a new environment, which hides whether VecNormalize changed its "
            f"observations in training. Load it without one. If it cannot be scored without its statistics, "
            f"{_GIVE_STATISTICS}"
        )
    each_env = [] if model.last_obs is None else observations_of(model.last_obs, range(model.envs))
    if all(map(model.policy.observation_space.contains, each_env)):
        return
    if model.may_be_normalised:
        raise ValueError(
            f"{name} was trained under VecNormalize, and cannot be scored without its statistics; "
            f"{_GIVE_STATISTICS}"
        )
    raise ValueError(
        f"{name} was trained under a wrapper that took observations out of their bounds. {ADVICE}"
    )


def _moments(normalizer: Any) -> dict[str | None, Any]:
    return normalizer.obs_rms if isinstance(normalizer.obs_rms, dict) else {None: normalizer.obs_rms}


class _Normalising:
    """A policy behind a copy of the statistics of a `VecNormalize`. Scoring never updates them."""

    is_neural = True

    def __init__(self, policy: Any, normalizer: Any) -> None:
        self._policy, self._limit = policy, normalizer.clip_obs
        self.observation_space, self.action_space = policy.observation_space, policy.action_space
        self.takes_batches = takes_batches(policy)
        self._scales = {
            key: (each.mean.copy(), np.sqrt(each.var + normalizer.epsilon))
            for key, each in _moments(normalizer).items()
        }

    def predict(self, obs: Any, **options: object) -> Any:
        if isinstance(obs, dict):
            obs = obs | {key: self._normalised(obs[key], key) for key in self._scales}
        else:
            obs = self._normalised(obs, None)
        return self._policy.predict(obs, **accepted_options(self._policy.predict, **options))

    def _normalised(self, values: NDArray, key: str | None) -> NDArray:
        mean, deviation = self._scales[key]
        return np.clip((values - mean) / deviation, -self._limit, self._limit).astype(np.float32)
