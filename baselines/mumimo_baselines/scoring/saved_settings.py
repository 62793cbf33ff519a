"""The settings that results are saved with, and the checks that a saved file's fields have their types."""

from collections.abc import Mapping
from types import UnionType
from typing import Any, NotRequired, TypedDict, get_args, get_origin, get_type_hints, is_typeddict


class SavedEnv(TypedDict, total=False):
    """The environment's resolved keywords. Only those that reports read are listed. A swept one is None."""

    task: str
    traffic: str
    control: str
    num_users: int
    slot_ms: float | None
    deadline_ms: float | None
    fairness_ms: float | None


class SavedSettings(TypedDict):
    model_revision: int
    scenario: str
    episodes: int
    seed: int
    split: str
    env: SavedEnv
    keywords: dict[str, object]  # those that were given
    snr_db: list[float]
    reference: str | None
    baseline: str | None
    swept: NotRequired[str]  # the keyword, unless it is snr_db
    left_out: NotRequired[list[list[Any]]]  # the points that could not be scored, with the cause
    partial: NotRequired[bool]
    runs: NotRequired[dict[str, list[str]]]  # the training runs of each row that pools some
    # With the user's own channels
    channels_content: NotRequired[str]  # their digest
    drops: NotRequired[list[int]]  # that of each episode
    clusters: NotRequired[list[int]]  # episodes with the same one are not independent
    independent_drops: NotRequired[int]
    pool_users: NotRequired[int]
    # What tells `--resume` whether the policies have changed
    policy_digests: NotRequired[dict[str, list[str]]]
    fingerprints: NotRequired[dict[str, str]]


def check_fields(kind: type, fields: Mapping[str, object]) -> None:
    """Raise TypeError or KeyError unless these fields have the types of this dataclass or TypedDict."""
    required = getattr(kind, "__required_keys__", ())
    for name, hint in get_type_hints(kind).items():
        if name in fields or name in required:
            _check(name, fields[name], hint)


def _check(name: str, value: object, hint: object) -> None:
    if not _has_type(value, hint):
        raise TypeError(f"{name} is {value!r:.40}")
    if name.endswith("_interval") and isinstance(value, list) and len(value) != 2:
        raise TypeError(f"{name} has not two ends")


def _has_type(value: object, hint: object) -> bool:
    """Whether a value from JSON has this type. The entries of a dict are not looked at."""
    origin = get_origin(hint)
    if hint is Any:
        return True
    if isinstance(hint, UnionType):
        return any(_has_type(value, option) for option in get_args(hint))
    if origin is dict or is_typeddict(hint):
        return isinstance(value, dict)
    if origin is list:
        if not isinstance(value, list):
            return False
        one_of_each_type = {type(entry): entry for entry in value}.values()
        return all(_has_type(entry, *get_args(hint)) for entry in one_of_each_type)
    return type(value) is hint or (hint is float and type(value) is int)
