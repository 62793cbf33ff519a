"""Refusing a live model whose environment has a wrapper that changes observations or actions.

Wrappers that only record, only change rewards, or make actions sticky in training are accepted.
"""

import re
from collections.abc import Iterator
from typing import Any

import gymnasium

from mumimo_baselines.scoring.wrapper_trial import changes_anything

ADVICE = "Scoring cannot repeat that. Score a function policy(obs) that does it and then calls the model"

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "sb3_contrib.")
_HARMLESS = {
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "VecCheckNan"),
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics", "RecordVideo", "VecVideoRecorder"),
    *("HumanRendering", "RenderCollection", "NormalizeReward", "ClipAction", "StickyAction"),
    *("FlattenObservation", "FilterObservation", "DtypeObservation", "VecNormalize"),  # scoring repeats these
}


def check_wrappers(envs: Any) -> None:
    """`envs` is the `VecEnv` that a live model of Stable-Baselines3 still holds, or None."""
    vec_wrappers = []
    while "venv" in getattr(envs, "__dict__", ()):
        vec_wrappers.append(envs)
        envs = envs.venv
    for wrapper in vec_wrappers:
        _check(wrapper, envs)
    if hasattr(envs, "remotes") and not envs.closed:
        _check_in_other_processes(envs)
    env = getattr(envs, "envs", [None])[0]
    while isinstance(env, gymnasium.Wrapper):
        _check(env, env.env)
        env = env.env


def _is_harmless(kind: type) -> bool:
    if kind.__module__.startswith(_LIBRARIES) and kind.__name__ in _HARMLESS:
        return True
    plain = (gymnasium.Wrapper, gymnasium.RewardWrapper)
    methods = ("reset", "step", "action_masks")
    return all(getattr(kind, name, None) in [getattr(each, name, None) for each in plain] for name in methods)


def _check(wrapper: object, inner: object) -> None:
    kind = type(wrapper)
    if _is_harmless(kind):
        return
    try:
        changes = changes_anything(wrapper, inner)
    except Exception as error:
        raise _untried(kind.__name__, f"{type(error).__name__}: {error}") from error
    if changes:
        raise ValueError(f"this model was trained under the wrapper {kind.__name__}. {ADVICE}")


def _check_in_other_processes(envs: Any) -> None:
    """Check the wrappers in a `SubprocVecEnv` by their names, which are all that can safely be fetched."""
    [description] = envs.env_method("__str__", indices=0)
    kinds = list(_subclasses(gymnasium.Wrapper))
    for name in re.findall(r"<(\w+)", description):
        # MaskablePPO's usual wrapper nearly always passes on the environment's own mask.
        if name != "ActionMasker" and not all(_is_harmless(kind) for kind in kinds if kind.__name__ == name):
            raise _untried(name, "it is in another process")


def _subclasses(kind: type) -> Iterator[type]:
    each: type
    for each in kind.__subclasses__():
        yield from (each, *_subclasses(each))


def _untried(name: str, cause: str) -> ValueError:
    return ValueError(
        f"this model was trained under the wrapper {name}, which cannot be tried ({cause}). If it leaves "
        "observations and actions as they are, save the model and score its zip. Otherwise score a function "
        "policy(obs) that does the wrapper's work and then calls the model"
    )
