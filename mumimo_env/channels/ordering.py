"""What names tell of the order of files and variables."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from mumimo_env.channels.stores import PART_NAMES

_NUMBER = re.compile(r"([0-9]+(?:\.[0-9]+)?)")


def natural_key(name: str) -> list[Any]:
    """Sorts 2 before 10, and 0.25 before 0.5. The numbers are at its odd places."""
    return [Decimal(part) if at % 2 else part for at, part in enumerate(_NUMBER.split(name.casefold()))]


def pattern_of(name: str) -> str:
    """The pattern that a numbered series shares: the name with `*` for each number."""
    return _NUMBER.sub("*", name)


def imaginary_names(real: str) -> list[str]:
    """What the imaginary part may be called, in lower case, if this is the name of a real part."""
    name = real.lower()
    return [
        name[: match.start()] + imaginary + name[match.end() :]
        for word, imaginary in PART_NAMES
        for match in re.finditer(word, name)
    ]


def are_named_as_parts(real: str, imaginary: str) -> bool:
    return imaginary.lower() in imaginary_names(real)


def real_parts(names: Sequence[str]) -> dict[str, str]:
    """For each name of an imaginary part, that of its real part."""
    by_case = {name.lower(): name for name in names}
    return {by_case[other]: name for name in names for other in imaginary_names(name) if other in by_case}


def in_natural_order(names: Sequence[str], real_parts_first: bool = False) -> list[str]:
    """Sort names. Each imaginary part follows its own real part, or else all follow all the real parts."""
    real = real_parts(names)
    ordered = sorted(names, key=lambda name: (natural_key(real.get(name) or name), name in real, name))
    return sorted(ordered, key=lambda name: real_parts_first and name in real)
