"""Keeping what a policy remembers of one episode out of the next."""

import inspect
import pickle
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mumimo_baselines.scoring.benchmark import Failure, Measures, Play
from mumimo_env.user_code.pickling import copy_of, pickled


def can_reset(policy: Any) -> bool:
    """Whether the policy has a `reset` without arguments. One that needs them is meant for something else."""
    try:
        inspect.signature(policy.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def reset_policy(policy: Any) -> None:
    """Call the policy's `reset`, if it has one. This is done before each episode."""
    if can_reset(policy):
        policy.reset()


def copies(policy: Any, count: int) -> list[Any]:
    """Policies with memories of their own. One that cannot be copied is given again, with a warning."""
    try:
        return [copy_of(policy) for _ in range(count)]
    except Exception as error:
        warnings.warn(
            f"a policy cannot be copied ({error}), so all cells share it and whatever it remembers. With the "
            "attribute batched = True it gets all cells at once",
            stacklevel=2,
        )
        return count * [policy]


def plays_alike_again(
    play: Play, instances: Mapping[int, Any], measures: Measures, plays_together: bool
) -> bool:
    """Whether the first instance goes as it did in `measures`, now that the policy has played them all."""
    with suppress(Exception):  # a copy plays if one can be made, so that the check leaves no trace
        play = pickle.loads(pickled(play))
    seed = next(iter(instances))
    again = play({seed: instances[seed]})
    # Alone, an episode of a batch may round otherwise and draw other numbers. Then it gets a second try.
    return _begin_alike(again, measures) or (
        plays_together and len(instances) > 1 and _begin_alike(again, play({seed: instances[seed]}))
    )


def _begin_alike(one: Measures | Failure, other: Measures | Failure) -> bool:
    if isinstance(one, Failure) or isinstance(other, Failure):
        return False
    names = [name for name in one if not name.endswith("seconds")]
    return all(np.allclose(one[name][0], other[name][0], rtol=1e-9, equal_nan=True) for name in names)
