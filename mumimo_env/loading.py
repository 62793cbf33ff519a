"""Loading the code and the channels of a run once, so that no later edit of their files reaches it."""

from collections.abc import Mapping
from functools import partial

from mumimo_env import checks
from mumimo_env.channels.drops import Drops
from mumimo_env.channels.sources import LoadedOnce
from mumimo_env.envs.keywords import checked
from mumimo_env.envs.system import SystemSettings

FUNCTION_KEYWORDS = ("predictor", "precoder")


def loaded_once(settings_type: type[SystemSettings], keywords: Mapping[str, object]) -> dict[str, object]:
    """Keywords of `gymnasium.make` that give every environment the same functions and channels."""
    loaded = dict(keywords)
    for name in FUNCTION_KEYWORDS:
        if (value := keywords.get(name)) is not None:
            load = partial(_function, settings_type, name)
            loaded[name] = list(map(load, value)) if checks.is_sequence(value) else load(value)
    channels = keywords.get("channels")
    if not (channels is None or callable(channels) or isinstance(channels, Drops)):
        loaded["channels"] = LoadedOnce(channels)
    return loaded


def _function(settings_type: type[SystemSettings], name: str, value: object) -> object:
    function = checked(settings_type, {name: value}).get(name)
    getattr(function, "as_json", None)  # its digest is taken now, since a call may change its data
    return function
