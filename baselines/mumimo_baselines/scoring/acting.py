"""Letting someone else's policy act on observations, whatever its interface."""

import inspect
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from mumimo_baselines.scoring.copying import Copier
from mumimo_baselines.scoring.model_spaces import check_spaces
from mumimo_env.envs.batch import FLAT, Batch, Box, Obs, Observed, action_masks, observation_space, rows_of
from mumimo_env.envs.compact import LIMIT


def can_act(policy: object) -> bool:
    return callable(policy) or hasattr(policy, "predict")


def takes_batches(policy: object) -> bool:
    """Whether a policy says that it takes batches, or is known to."""
    return getattr(policy, "batched", None) is True or _is_known_to_take_batches(policy)


def _is_known_to_take_batches(policy: object) -> bool:
    """Whether a policy is ours, or one of Stable-Baselines3 that remembers nothing between steps."""
    return getattr(
        policy, "takes_batches", hasattr(policy, "obs_to_tensor") and not hasattr(policy, "lstm_actor")
    )


def plays_batches(policy: object) -> bool:
    """Whether a policy may play batches. An unknown one may remember things, so it plays episodes singly."""
    return isinstance(policy, str) or is_agent(policy) or takes_batches(policy)


def is_agent(policy: object) -> bool:
    """Whether a policy is an `Agent` of `mumimo_agents`, which makes its own policy for a cell."""
    return hasattr(policy, "for_cell")


def interface_of(policy: object, compact_boxes: Collection[Box], default: str) -> str:
    """The interface that a model was trained on, as its observation space shows. A function shows none.

    A wrapper may have changed the shape or the bounds, so either is enough.
    """
    space = getattr(policy, "observation_space", None)
    if not isinstance(space, spaces.Space):
        return default
    if not isinstance(space, spaces.Box):
        return "full"
    is_compact = space.shape in [box.shape for box in compact_boxes] or (space.high == LIMIT).all()
    return "compact" if is_compact else "full"


def fresh_function(copier: Copier, key: int, batch: Batch, rows: int | slice = 0) -> Callable[[Any], Any]:
    """A fresh copy of a policy, as a function from an observation of these rows to their action."""
    policy = copier.ready_to_play(key)
    return copier.reseeding_once(_policy_function(policy, batch, rows), policy, key)


def _policy_function(policy: Any, batch: Batch, rows: int | slice) -> Callable[[Any], Any]:
    """A callable or an object with SB3's `predict`, as a function for these rows of one play."""
    if not hasattr(policy, "predict"):
        return policy
    masks = {} if action_masks(batch) is None else {"action_masks": None}
    options = accepted_options(policy.predict, deterministic=True, state=None, **masks)
    check_spaces(policy, batch)
    as_trained = _as_trained(getattr(policy, "observation_space", None), batch)

    def act(obs: Observed) -> Any:
        if "action_masks" in options and (legal := action_masks(batch)) is not None:
            options["action_masks"] = legal[rows]
        answer = policy.predict(as_trained(obs), **options)
        if isinstance(answer, tuple) and "state" in options:
            options["state"] = answer[1]
        return answer[0] if isinstance(answer, tuple) else answer

    return act


def _as_trained(space: object, batch: Batch) -> Callable[[Any], Any]:
    """Follow a model that was trained under `FlattenObservation`, or on fewer keys."""
    if isinstance(space, spaces.Box) and FLAT not in batch.boxes:
        return partial(_flattened, observation_space(batch))
    if not isinstance(space, spaces.Dict):
        return lambda obs: obs
    return lambda obs: {key: obs[key] for key in space}


def _flattened(whole: Any, obs: Obs) -> Any:
    key = next(iter(obs))
    if obs[key].shape == whole[key].shape:
        return spaces.flatten(whole, obs)
    return np.stack([_flattened(whole, each) for each in rows_of(obs, range(len(obs[key])))])


def accepted_options(function: Callable[..., Any], **options: object) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {name: value for name, value in options.items() if takes_any or name in parameters}
