"""Checking that the fields of saved results have their types. A check raises TypeError or KeyError."""

from collections.abc import Mapping
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

_SETTINGS = {
    **dict.fromkeys(("scenario", "split"), str),
    **dict.fromkeys(("model_revision", "episodes", "seed"), int),
    **dict.fromkeys(("reference", "baseline"), str | None),
    **dict.fromkeys(("keywords", "env"), dict),
    "snr_db": list[float],
}
_OPTIONAL_SETTINGS = {
    **dict.fromkeys(("swept", "channels_digest", "channels_content"), str),
    **dict.fromkeys(("independent_drops", "pool_users"), int),
    **dict.fromkeys(("drops", "clusters"), list[int]),
    **dict.fromkeys(("runs", "policy_digests", "fingerprints"), dict),
    "partial": bool,
}


def check_settings(settings: Mapping[str, Any]) -> None:
    present = {name: kind for name, kind in _OPTIONAL_SETTINGS.items() if name in settings}
    for name, kind in (_SETTINGS | present).items():
        _check(name, settings[name], kind)


def checked_score(kind: type, fields: Mapping[str, Any]) -> Any:
    """A score of this dataclass."""
    score = kind(**fields)
    for name, hint in get_type_hints(kind).items():
        value = getattr(score, name)
        _check(name, value, hint)
        if name.endswith("_interval") and value is not None and len(value) != 2:
            raise TypeError(f"{name} has not two ends")
    return score


def _check(name: str, value: Any, hint: Any) -> None:
    if not _has_type(value, hint):
        raise TypeError(f"{name} is {value!r:.40}")


def _has_type(value: Any, hint: Any) -> bool:
    if isinstance(hint, UnionType):
        return any(_has_type(value, each) for each in get_args(hint))
    if get_origin(hint) is list:
        [entry] = get_args(hint)
        one_of_each_type = {type(each): each for each in value}.values() if isinstance(value, list) else None
        return one_of_each_type is not None and all(_has_type(each, entry) for each in one_of_each_type)
    return type(value) is hint or (hint is float and type(value) is int)
