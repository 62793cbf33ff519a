"""Whether saved work is of the same settings, code and channels as other work.

A user's code is saved as a name that ends in "+" and the digest of its content, and channels have theirs in
"channels_content". Release 0.3.0 and those before it saved neither, only digests that miss some changes.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from mumimo_env.user_code.digest import UNSURE

_CONTENT = re.compile(rf"\+[0-9a-f]{{12}}{re.escape(UNSURE)}?")
_OF_A_FILE = re.compile(r"@[0-9a-f]{12}")
_CHANNELS = ("channels_digest", "channels_content")


def first_difference(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> str | None:
    """A setting in which they differ, in words."""
    for name, one, other in _pairs(ours, theirs):
        if agree(one, other) or (name == "channels_content" and None in (one, other)):
            continue
        if name == "model_revision":
            return f"their models have the revisions {one} and {other}, whose scores cannot be compared"
        if name in _CHANNELS:
            is_older = None in (ours.get("channels_content"), theirs.get("channels_content"))
            return "the channels differ" + ", or release 0.3.0 chose other subcarriers of them" * is_older
        if _CONTENT.search(f"{one} {other}"):
            return f"the {name} is {one} in one and {other} in the other, so its code or its data differ"
        return f"{name} is {one!r:.60} in one and {other!r:.60} in the other"
    return None


def agree(one: Any, other: Any) -> bool:
    """Whether two saved values are the same, as far as both tell."""
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(agree, one, other))
    if isinstance(one, str) and isinstance(other, str):
        return one in (other, _CONTENT.sub("", other)) or other == _CONTENT.sub("", one)
    return one == other


def first_doubt(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> str | None:
    """For settings that have no difference: one whose digests cannot rule out a change."""
    contents = [each.get("channels_content") for each in (ours, theirs)]
    has_channels = any(ours.get(name) for name in _CHANNELS)
    if has_channels and any(not each or each.endswith(UNSURE) for each in contents):
        return "channels"
    return next((name for name, *both in _pairs(ours, theirs) if not _is_sure(*both)), None)


def _is_sure(one: Any, other: Any) -> bool:
    """Whether two saved values that agree must stand for the same thing."""
    text = str(one)
    if contents := _CONTENT.findall(text):
        return one == other and UNSURE not in "".join(contents)
    return one == other and not _OF_A_FILE.search(text)


def _pairs(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> Iterator[tuple[str, Any, Any]]:
    """Each setting's name and two values, also from the dictionaries inside."""
    for name in dict.fromkeys([*ours, *theirs]):
        one, other = ours.get(name), theirs.get(name)
        if isinstance(one, dict) and isinstance(other, dict):
            yield from _pairs(one, other)
        else:
            yield name, one, other
