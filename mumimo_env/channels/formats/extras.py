"""Refusing a table's rows and columns that hold numbers, but probably no channels.

Channels are alike. So whatever stands out from the rest, by its name or by its numbers, is named.
"""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.ordering import real_parts
from mumimo_env.channels.readers import RefusedError

_FEWEST_LINES = 3  # among fewer, anything can stand out by chance
_ROUNDING = 0.03  # of the spread of the lines, by which a total may be off
_TOWERING = 20


def refuse_extras(kind: str, lines: NDArray, names: list[str], places: list[int] | range) -> None:
    """Raise for suspect `lines`: rows or columns, as `kind` says, whose numbers in the file are `places`."""
    found = dict.fromkeys(_totals(lines), "is the sum or the mean of those before it")
    if names:
        found |= dict.fromkeys(_named_apart(names), "is named unlike the others")
    elif kind == "column":
        found |= dict.fromkeys(_positions(lines), "is far larger than the others, and never negative")
    faults = [
        f"{kind} {places[at]}{f' ({names[at]!r})' if names else ''} {found[at]}"
        for at in sorted(found)[:_FEWEST_LINES]
    ]
    if faults:
        raise RefusedError(
            f"the table seems to hold more than channels: {'; '.join(faults)}. Delete what holds something "
            "else, such as positions or totals. If all are channels, save them as .npy or .mat"
        )


def _named_apart(names: list[str]) -> list[int]:
    """The positions of names outside the main series, if many names form one, such as re1, im1, re2, im2."""
    real = real_parts(names)
    series = [re.sub(r"[\d\s._-]", "", real.get(name, name).casefold()) for name in names]
    lengths = Counter(series)
    longest = max(lengths.values())
    return [at for at, each in enumerate(series) if lengths[each] < longest and 3 * longest >= len(names)]


def _totals(lines: NDArray) -> list[int]:
    """The positions of sums or means among the last two lines, since a mean often follows a sum."""
    if lines.shape[1] * (1 + np.iscomplexobj(lines)) < _FEWEST_LINES or not np.isfinite(lines).all():
        return []
    found = []
    for at in range(max(len(lines) - 2, _FEWEST_LINES), len(lines)):
        mean = lines[:at].mean(axis=0)
        spread = np.linalg.norm(lines[:at] - mean) / np.sqrt(at)
        misses = [np.linalg.norm(lines[at] - total) for total in (mean, at * mean)]
        if min(misses) < _ROUNDING * spread and spread > 1e-9 * np.linalg.norm(mean):
            found.append(at)
    return found


def _positions(columns: NDArray) -> list[int]:
    if min(columns.shape) <= _FEWEST_LINES or np.iscomplexobj(columns):
        return []
    sizes = np.abs(columns).max(axis=1)
    limit = _TOWERING * np.median(sizes) or np.inf
    return np.flatnonzero((sizes > limit) & (columns >= 0).all(axis=1)).tolist()
