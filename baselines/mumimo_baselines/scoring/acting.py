"""Letting someone else's policy act on observations, whatever its interface."""

import inspect
import math
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from mumimo_env.envs.batch import Batch, Obs, observation_space, rows_of


def acts(policy: Any) -> bool:
    return callable(policy) or hasattr(policy, "predict")


def takes_batches(policy: Any) -> bool:
    """Whether it is a policy of Stable-Baselines3 that remembers nothing between steps."""
    return getattr(
        policy, "takes_batches", hasattr(policy, "obs_to_tensor") and not hasattr(policy, "lstm_actor")
    )


def acting(policy: Any, batch: Batch) -> Callable[[Obs], Any]:
    """A callable or an object with SB3's `predict`, as a function for the observations of one play."""
    if not hasattr(policy, "predict"):
        return policy
    masks = {"action_masks": None} if "action_mask" in batch.boxes else {}
    options = accepted(policy.predict, deterministic=True, state=None, **masks)
    space = getattr(policy, "observation_space", None)
    as_trained = _as_trained(space, batch)
    if not getattr(policy, "fits_any_size", False):
        _check_sizes(space, batch)

    def act(obs: Obs) -> Any:
        if "action_masks" in options:
            options["action_masks"] = obs["action_mask"].astype(bool)
        answer = policy.predict(as_trained(obs), **options)
        if isinstance(answer, tuple) and "state" in options:
            options["state"] = answer[1]
        return answer[0] if isinstance(answer, tuple) else answer

    return act


def _as_trained(space: Any, batch: Batch) -> Callable[[Obs], Any]:
    """Follow a model that was trained under `FlattenObservation`, or on fewer keys."""
    if isinstance(space, spaces.Box):
        return partial(_flattened, observation_space(batch))
    if not isinstance(space, spaces.Dict):
        return lambda obs: obs
    if missing := [key for key in space if key not in batch.boxes]:
        raise ValueError(f"this model reads {', '.join(missing)}, which this {batch.env_id} does not give")
    return lambda obs: {key: obs[key] for key in space}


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
