"""Sending a piece of work to another process, so that it plays exactly the code that this one has."""

import pickle
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from mumimo_env.user_code.digest import content_of
from mumimo_env.user_code.pickling import pickled


class NotReproducedError(Exception):
    """A worker could not rebuild the sender's code."""


class Parcel(NamedTuple):
    pickles: list[bytes]
    """Of the work. The first holds the user's modules, and the next has the worker import them."""
    digest: str
    """Of the user's code."""


def parcel_of(function: Callable[[Any], Any], item: Any) -> Parcel | None:
    """The work `function(item)`, or None if it cannot be sent. `item.user_code` is the user's code."""
    code = getattr(item, "user_code", None)
    content, pickles = content_of(code), []
    for by_value in [content.modules, ()] if content.modules - {"__main__"} else [()]:
        try:
            pickles.append(pickled((partial(function, item), code), by_value))
        except (pickle.PicklingError, TypeError, AttributeError, RuntimeError, ValueError) as error:
            if not by_value and not pickles:
                warn_of_playing_here(error)
    return Parcel(pickles, content.digest) if pickles else None


def do(parcel: Parcel) -> Any:
    """Do the work in a worker, from the first pickle that gives the sender's code."""
    cause = "a worker would play another version of its code"
    for each in parcel.pickles:
        try:
            work, code = pickle.loads(each)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            continue
        if content_of(code).digest == parcel.digest:
            return work()
    raise NotReproducedError(cause)


def warn_of_playing_here(cause: Exception) -> None:
    warnings.warn(f"a policy cannot be sent to other jobs, so this one plays it: {cause}", stacklevel=1)
