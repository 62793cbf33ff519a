"""Loading the code and the channels of a run once, so that no later edit of their files reaches it."""

from collections.abc import Mapping
from typing import Any

from mumimo_env import checks
from mumimo_env.channels.drops import Drops
from mumimo_env.channels.sources import LoadedOnce
from mumimo_env.envs.keywords import checked

FUNCTION_KEYWORDS = ("predictor", "precoder")


def loaded_once(declaration: type, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords of `gymnasium.make` that give every environment the same functions and channels.

    `declaration` is the `TypedDict` of the problem's keywords.
    """
    loaded = dict(keywords)
    for name in FUNCTION_KEYWORDS:
        if (value := keywords.get(name)) is not None:
            is_list = checks.is_sequence(value)
            functions = [_function(declaration, name, each) for each in (value if is_list else [value])]
            loaded[name] = functions if is_list else functions[0]
    channels = keywords.get("channels")
    if not (channels is None or callable(channels) or isinstance(channels, Drops)):
        loaded["channels"] = LoadedOnce(channels)
    return loaded


def _function(declaration: type, name: str, value: object) -> object:
    function = checked(declaration, {name: value}).get(name)
    getattr(function, "as_json", None)  # its digest is taken now, since a call may change its data
    return function
