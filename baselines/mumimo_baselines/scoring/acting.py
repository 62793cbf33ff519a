"""Letting someone else's policy act on observations, whatever its interface."""

import inspect
import math
import random
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from mumimo_env.envs.batch import FLAT, Batch, Obs, Observed, action_masks, observation_space, rows_of


def acts(policy: Any) -> bool:
    return callable(policy) or hasattr(policy, "predict")


def takes_batches(policy: Any) -> bool:
    """Whether it is a policy of Stable-Baselines3 that remembers nothing between steps."""
    return getattr(
        policy, "takes_batches", hasattr(policy, "obs_to_tensor") and not hasattr(policy, "lstm_actor")
    )


def interface_of(policy: Any, compact_spaces: Collection[spaces.Box], default: str) -> str:
    """A model shows by its observation space which interface it was trained on. A function cannot."""
    space = getattr(policy, "observation_space", None)
    if not isinstance(space, spaces.Space):
        return default
    return "compact" if space in compact_spaces else "full"


def acting(policy: Any, batch: Batch) -> Callable[[Any], Any]:
    """A callable or an object with SB3's `predict`, as a function for the observations of one play."""
    if not hasattr(policy, "predict"):
        return policy
    masks = {} if action_masks(batch) is None else {"action_masks": None}
    options = accepted(policy.predict, deterministic=True, state=None, **masks)
    space = getattr(policy, "observation_space", None)
    as_trained = _as_trained(space, batch)
    if FLAT in batch.boxes:
        _check_compact_spaces(policy, batch)
    elif not getattr(policy, "fits_any_size", False):
        _check_sizes(space, batch)

    def act(obs: Observed) -> Any:
        if "action_masks" in options and (legal := action_masks(batch)) is not None:
            (options["action_masks"],) = legal  # a problem with masks is played one episode at a time
        answer = policy.predict(as_trained(obs), **options)
        if isinstance(answer, tuple) and "state" in options:
            options["state"] = answer[1]
        return answer[0] if isinstance(answer, tuple) else answer

    return act


def _as_trained(space: Any, batch: Batch) -> Callable[[Any], Any]:
    """Follow a model that was trained under `FlattenObservation`, or on fewer keys."""
    if isinstance(space, spaces.Box) and FLAT not in batch.boxes:
        return partial(_flattened, observation_space(batch))
    if not isinstance(space, spaces.Dict):
        return lambda obs: obs
    if missing := [key for key in space if key not in batch.boxes]:
        raise ValueError(f"this model reads {', '.join(missing)}, which this {batch.env_id} does not give")
    return lambda obs: {key: obs[key] for key in space}


def _check_compact_spaces(policy: Any, batch: Batch) -> None:
    for name, space in (("action", batch.action_space()), ("observation", observation_space(batch))):
        trained_on = getattr(policy, f"{name}_space", None)
        if isinstance(trained_on, spaces.Space) and spaces.flatdim(trained_on) != spaces.flatdim(space):
            raise ValueError(
                f"this compact model was built for other sizes, or another task: its {name} space has the "
                f"size {spaces.flatdim(trained_on)}, and here that is {spaces.flatdim(space)}. Score it on "
                "the task and the number of users that it was trained on"
            )


def _check_sizes(space: Any, batch: Batch) -> None:
    given = {key: box.shape for key, box in batch.boxes.items()}
    given["a flat observation"] = (sum(map(math.prod, given.values())),)
    expected = (
        {"a flat observation": space} if isinstance(space, spaces.Box) else getattr(space, "spaces", {})
    )
    for key in expected if isinstance(expected, dict) else ():
        if expected[key].shape != given[key]:
            raise ValueError(
                f"this model was built for other sizes: it reads {key} of shape {expected[key].shape}, "
                f"and here that is {given[key]}. Score it on the scenario and keywords that it was trained on"
            )


def _flattened(whole: Any, obs: Obs) -> Any:
    key = next(iter(obs))
    if obs[key].shape == whole[key].shape:
        return spaces.flatten(whole, obs)
    return np.stack([_flattened(whole, each) for each in rows_of(obs, range(len(obs[key])))])


def accepted(function: Callable[..., Any], **options: Any) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {name: value for name, value in options.items() if takes_any or name in parameters}


@contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Let a policy that draws from a global generator score alike however work is split."""
    states, torch = (random.getstate(), np.random.get_state()), sys.modules.get("torch")
    random.seed(seed)
    np.random.seed(np.random.SeedSequence(seed).generate_state(2))
    try:
        with torch.random.fork_rng(devices=[]) if torch else nullcontext():
            if torch:
                torch.default_generator.manual_seed(seed % 2**63)
            yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
