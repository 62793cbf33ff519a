"""Keeping what a policy remembers of one episode out of the next."""

import inspect
import pickle
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import cloudpickle
import numpy as np

from mumimo_baselines.scoring.benchmark import Failure, Measures, Play


def can_reset(policy: Any) -> bool:
    """A `reset` that needs arguments is meant for something else."""
    try:
        inspect.signature(policy.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return False
    return True


def reset_policy(policy: Any) -> None:
    """To be called before each episode."""
    if can_reset(policy):
        policy.reset()


def plays_alike_again(play: Play, instances: Mapping[int, Any], measures: Measures) -> bool:
    """Whether the first instance goes as it did in `measures`, now that the policy has played them all."""
    with suppress(Exception):  # a copy plays if one can be made, so that the check leaves no trace
        play = pickle.loads(cloudpickle.dumps(play))
    seed = next(iter(instances))
    again = play({seed: instances[seed]})
    return not isinstance(again, Failure) and all(
        np.allclose(again[name][0], measures[name][0], rtol=1e-9, equal_nan=True)
        for name in measures
        if name != "seconds"
    )
