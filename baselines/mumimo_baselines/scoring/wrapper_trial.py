"""Trying a wrapper: a copy of it plays a few steps, and what passes through it is compared on both sides."""

import copy
import io
import os
import pickle
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import FunctionType, ModuleType
from typing import Any
from unittest import mock

import gymnasium
import numpy as np

from mumimo_baselines.scoring.randomness import seeded_globals
from mumimo_env.user_code.pickling import CodePickler

_TRIAL_STEPS = 24


def changes_anything(wrapper: object, inner: object) -> bool:
    """Whether a wrapper changes observations, actions or masks, with `inner` as what it wraps."""
    with seeded_globals(0):
        return _differ(*_copies(wrapper, inner))


class _LenientPickler(CodePickler):
    """A part that cannot be copied, such as an open log, is replaced by one that ignores all calls."""

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        is_known = isinstance(value, type | FunctionType | ModuleType) or type(value) in self.dispatch_table
        if reduced is NotImplemented and (isinstance(value, io.IOBase) or not is_known):
            try:
                value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
            except Exception:
                return mock.MagicMock, ()
        return reduced


def _copies(wrapper: object, inner: object) -> tuple[Any, Any]:
    attribute = "env" if isinstance(wrapper, gymnasium.Wrapper) else "venv"
    if hasattr(inner, "remotes"):
        raise ValueError("its environments are in other processes")
    kind, state = pickle.loads(_LenientPickler().dumps((type(wrapper), vars(wrapper) | {attribute: inner})))
    outer = object.__new__(kind)
    vars(outer).update(state)
    return outer, state[attribute]


def _differ(outer: Any, inner: Any) -> bool:
    from stable_baselines3.common.vec_env import DummyVecEnv

    for env in getattr(inner, "envs", [inner]):
        _hide_episode_ends(env.unwrapped)
    outside, inside = _spy_on(outer), _spy_on(inner)
    envs = DummyVecEnv([lambda: outer]) if isinstance(outer, gymnasium.Env) else outer
    envs.action_space.seed(0)
    with _without_writing_files():
        envs.reset()
        for _ in range(_TRIAL_STEPS):
            if hasattr(type(outer), "action_masks") and isinstance(outer, gymnasium.Env):
                outside.append(outer.get_wrapper_attr("action_masks")())
                inside.append(inner.unwrapped.get_wrapper_attr("action_masks")())
            envs.step(_random_actions(envs))
    return len(outside) != len(inside) or not all(map(_are_equal, outside, inside))


def _hide_episode_ends(env: Any) -> None:
    """Let one episode seem to go on for ever, since wrappers that record tend to save at an episode's end."""
    if not isinstance(env, gymnasium.Env):
        step_wait = env.step_wait

        def endless_step_wait() -> tuple:
            obs, rewards, dones, infos = step_wait()
            return obs, rewards, np.zeros_like(dones), infos

        env.step_wait = endless_step_wait
        return
    reset, step = env.reset, env.step

    def endless_step(action: object) -> tuple:
        obs, reward, terminated, truncated, info = step(action)
        return reset()[0] if terminated or truncated else obs, reward, False, False, info

    vars(env)["step"] = endless_step


def _random_actions(envs: Any) -> np.ndarray:
    """Random actions for a batch.

    Some are illegal, which shows a wrapper that repairs them, unless the environment would raise.
    """
    if getattr(envs.get_attr("mumimo_settings")[0], "on_invalid", None) == "raise":
        return np.array([np.random.choice(np.flatnonzero(mask)) for mask in envs.env_method("action_masks")])
    return np.array([envs.action_space.sample() for _ in range(envs.num_envs)])


def _spy_on(env: Any) -> list[Any]:
    """A list that grows by each action that this environment gets, and each observation that it gives."""
    seen: list[Any] = []

    def spied(name: str, takes_action: bool, gives_observation: bool) -> None:
        method = getattr(env, name)

        def spy(*arguments: object, **options: object) -> Any:
            seen.extend(copy.deepcopy(arguments[:1]) if takes_action else ())
            result = method(*arguments, **options)
            if gives_observation:
                seen.append(copy.deepcopy(result[0] if isinstance(result, tuple) else result))
            return result

        setattr(env, name, spy)

    spied("reset", takes_action=False, gives_observation=True)
    if isinstance(env, gymnasium.Env):
        spied("step", takes_action=True, gives_observation=True)
    else:
        spied("step_async", takes_action=True, gives_observation=False)
        spied("step_wait", takes_action=False, gives_observation=True)
    return seen


def _are_equal(one: Any, other: Any) -> bool:
    if isinstance(one, Mapping) and isinstance(other, Mapping):
        return all(key in other and _are_equal(one[key], other[key]) for key in one)
    return np.array_equal(one, other)


@contextmanager
def _without_writing_files() -> Iterator[None]:
    """A wrapper that records must not add the trial to the user's logs."""
    real_open = io.open

    def harmless_open(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
        is_written = set(mode) & set("wax+") and not isinstance(file, int)
        return real_open(os.devnull if is_written else file, mode.replace("x", "w"), *arguments, **options)

    with ExitStack() as stack:
        for name in ("builtins.open", "io.open"):
            stack.enter_context(mock.patch(name, harmless_open))
        for name in ("torch.save", "logging.Logger.handle"):
            stack.enter_context(mock.patch(name))
        yield
