"""Whether saved work is of the same settings, code and channels as other work.

A user's code is saved as its name, a "+" and its digest, and channels have theirs in "channels_content". A
digest that ends in "?" is unsure: it can show a change, but cannot rule one out. A lone "?" shows nothing.
"""

import re
from collections.abc import Iterator, Mapping

from mumimo_env.user_code.digest import UNSURE

_DIGEST = re.compile(r"\+([0-9a-f]{12})")
_DIGESTS_AND_MARKS = re.compile(rf"[@+][0-9a-f]{{12}}|{re.escape(UNSURE)}$")
"""What may follow the name of some code. Files of release 0.4.0 and before have a digest after "@" too."""
_IGNORED = ("channels_digest",)  # it is in those files too


def first_difference(ours: Mapping[str, object], theirs: Mapping[str, object]) -> str | None:
    """A setting in which they differ, in words."""
    for name, one, other in _pairs(ours, theirs):
        if agree(one, other) or (name == "channels_content" and one and other and UNSURE in (one, other)):
            continue
        if name == "model_revision":
            return f"their models have the revisions {one} and {other}, whose scores cannot be compared"
        if name == "channels_content":
            return "the channels differ"
        if _DIGEST.search(f"{one} {other}"):
            return f"the {name} is {one} in one and {other} in the other, so its code or its data differ"
        return f"{name} is {one!r:.60} in one and {other!r:.60} in the other"
    return None


def agree(one: object, other: object) -> bool:
    """Whether two saved values are the same, as far as both tell."""
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(agree, one, other))
    if isinstance(one, str) and isinstance(other, str):
        ours, theirs = _DIGEST.findall(one), _DIGEST.findall(other)
        has_same_name = _DIGESTS_AND_MARKS.sub("", one) == _DIGESTS_AND_MARKS.sub("", other)
        return has_same_name and (ours == theirs or not ours or not theirs)
    return one == other


def first_doubt(ours: Mapping[str, object], theirs: Mapping[str, object]) -> str | None:
    """The name of a setting whose digests cannot rule out a change, though they show no difference."""
    for name, one, other in _pairs(ours, theirs):
        if not (_is_sure(one) and _is_sure(other)):
            return name.removesuffix("_content")
    return None


def _is_sure(value: object) -> bool:
    text = str(value)
    return not text.endswith(UNSURE) and ("@" not in text or bool(_DIGEST.search(text)))


def _pairs(ours: Mapping[str, object], theirs: Mapping[str, object]) -> Iterator[tuple[str, object, object]]:
    """Each setting's name and two values, also from the dictionaries inside."""
    for name in dict.fromkeys([*ours, *theirs]):
        one, other = ours.get(name), theirs.get(name)
        if isinstance(one, dict) and isinstance(other, dict):
            yield from _pairs(one, other)
        elif name not in _IGNORED:
            yield name, one, other
