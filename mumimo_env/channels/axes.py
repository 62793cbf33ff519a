"""The user's names for an array's axes."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from mumimo_env.channels.readers import RefusedError

FREQUENCY_NAMES = ("subband", "subcarrier")
DROP_NAMES = ("drop", "time", *FREQUENCY_NAMES)
"""The names of the axes that separate instances, unless a cell plays those axes whole."""
NAMES = ("user", "rx", "tx", "reim", *DROP_NAMES)
BRACKETS = 'Brackets split one stored axis into several, as in "(user tx=N)" for N transmit antennas'
_OF_A_PANEL = re.compile(r"([rt]x[-_]?)?(rows?|cols?|columns?|pols?|polari[sz]ations?|panels?)")


class PanelError(RefusedError):
    """The antennas of one end stand on several axes."""

    def __init__(self, fault: str) -> None:
        super().__init__(
            f"{fault}. If an antenna panel is stored as rows, columns and polarisations, merge those axes "
            "into one tx or rx axis first, as h.reshape(*h.shape[:-3], -1) does with the last three. Do not "
            "name them drop, which would split the panel"
        )


class Axis(NamedTuple):
    """One stored axis. It has several names if brackets split it, the slowest first."""

    names: tuple[str, ...]
    sizes: tuple[int | None, ...] = (None,)

    def __str__(self) -> str:
        words = [f"{name}={size}" if size else name for name, size in zip(*self, strict=True)]
        return f"({' '.join(words)})" if len(words) > 1 else words[0]

    def lengths(self, length: int) -> tuple[int, ...]:
        """The lengths that an axis of this length is split into."""
        sizes = [2 if name == "reim" else size for name, size in zip(*self, strict=True)]
        known = math.prod(size for size in sizes if size)
        if length % known or (None not in sizes and length != known):
            needed = f"a multiple of {known}" if None in sizes else known
            raise RefusedError(f"puts {self} on an axis of length {length}, not {needed}")
        return tuple(size or length // known for size in sizes)


def axis_names(axes: object) -> list[str]:
    """The names in `axes`, whether or not they make sense."""
    return [word.partition("=")[0] for word in _words(axes) if word not in "()"]


def first_names(axes: object) -> list[str]:
    """The names of the first stored axis, whether or not they make sense."""
    words = _words(axes)
    return axis_names(words[: words.index(")") if words[:1] == ["("] and ")" in words else 1])


def names_of(axes: Sequence[Axis]) -> list[str]:
    return [name for axis in axes for name in axis.names]


def quoted(axes: Sequence[Axis]) -> str:
    return f'axes="{" ".join(map(str, axes))}"'


def parse_axes(axes: object) -> list[Axis]:
    """Parse the axes from names in any letter case, separated by commas or spaces, or given as a list."""
    parsed: list[Axis] = []
    group: list[str] | None = None
    for word in _words(axes):
        if word == "(" and group is None:
            group = []
        elif word == ")" and group:
            parsed.append(_axis(group))
            group = None
        elif word in "()":
            raise RefusedError("axes has brackets that are empty, unmatched or inside others")
        elif group is None:
            parsed.append(_axis([word]))
        else:
            group.append(word)
    if group is not None:
        raise RefusedError("axes has a bracket that is never closed")
    names = names_of(parsed)
    if not names:
        raise RefusedError("axes is missing, and their order is never guessed")
    for name in names:
        if name in ("rx", "tx") and names.count(name) > 1:
            raise PanelError(f"axes has {name} twice, and only drop may repeat")
        if name != "drop" and names.count(name) > 1:
            raise RefusedError(f"axes has {name} twice, and only drop may repeat")
    if set(FREQUENCY_NAMES) <= set(names):
        raise RefusedError("axes has both subband and subcarrier; one axis must hold the frequencies")
    if "tx" not in names:
        raise RefusedError(f"axes has no tx. {BRACKETS}")
    return parsed


def _words(axes: object) -> list[str]:
    text = " ".join(map(str, axes)) if isinstance(axes, list | tuple) else str(axes or "")
    text = re.sub(r"\s*=\s*", "=", text.lower()).replace("[", "(").replace("]", ")")
    return re.findall(r"[()]|[^\s,()]+", text)


def _axis(words: list[str]) -> Axis:
    names, sizes = [], []
    for word in words:
        name, equals, size = word.partition("=")
        if _OF_A_PANEL.fullmatch(name):
            raise PanelError(f"axes has the unknown name {name!r}")
        if name not in NAMES:
            raise RefusedError(f"axes has the unknown name {name!r}")
        if equals and not (size.isdecimal() and int(size) > 0 and (name != "reim" or int(size) == 2)):
            accepted = "2" if name == "reim" else "a whole number of at least 1"
            raise RefusedError(f"axes has {word!r}, but that size must be {accepted}")
        names.append(name)
        sizes.append(int(size) if equals else None)
    axis = Axis(tuple(names), tuple(sizes))
    if sum(size is None and name != "reim" for name, size in zip(*axis, strict=True)) > 1:
        raise RefusedError(
            f"axes has {axis}, and brackets split one stored axis, so all names in them but one need a "
            "size, such as tx=4. If each name is an axis of its own, leave the brackets out"
        )
    return axis
