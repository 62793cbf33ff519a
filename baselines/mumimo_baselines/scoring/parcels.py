"""Sending a piece of work to another process. A user's code goes along as it is in memory."""

import pickle
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle


class NotReproducedError(Exception):
    """A worker could not rebuild the sender's code."""


def parcel_of(function: Callable[[Any], Any], item: object) -> bytes | None:
    """The work `function(item)`, or None if it cannot be sent."""
    try:
        return cloudpickle.dumps(partial(function, item))
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError, ValueError) as error:
        warn_of_playing_here(error)
        return None


def do(parcel: bytes) -> Any:
    try:
        work = pickle.loads(parcel)
    except (Exception, SystemExit) as error:
        raise NotReproducedError(f"{type(error).__name__}: {error}") from None
    return work()


def warn_of_playing_here(cause: Exception) -> None:
    warnings.warn(f"a policy cannot be sent to other jobs, so this one plays it: {cause}", stacklevel=1)
