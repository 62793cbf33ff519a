"""Naming the lines that people leave in a table of text, and that are neither its header nor its numbers."""

import re
from collections.abc import Iterable
from itertools import pairwise

from mumimo_env.channels.formats.labels import Row
from mumimo_env.channels.formats.spelling import Line, is_name, number

_FENCE = re.compile(r"\s*(```|~~~)")
_RULE = re.compile(r":?-{2,}:?")


def fence_among(lines: Iterable[Line]) -> str:
    """A sentence on the last Markdown fence, or nothing."""
    places = [place for place, text in lines if _FENCE.match(text)]
    return f"Line {places[-1]} is a Markdown fence; keep only the table inside the fences" if places else ""


def row_under_the_header(rows: list[Row]) -> str:
    """A sentence on a row of units or a Markdown rule that follows a row of names, or nothing."""
    for (_, above), (place, cells) in pairwise(rows):
        filled = [cell for cell in cells if cell]
        if sum(map(is_name, above)) < max(len(above) - 1, 2) or abs(len(cells) - len(above)) > 1:
            continue
        if all(map(_RULE.fullmatch, filled)):
            return f"Line {place} is a Markdown rule, which hides the header above it; delete that line"
        if all(number(cell) in (None, 1) for cell in filled) and any(number(cell) is None for cell in filled):
            return (
                f"Line {place} seems to be a row of units, which hides the header above it; delete that line"
            )
    return ""
