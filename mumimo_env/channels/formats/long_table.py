"""Long tables, in which several columns say where a line's numbers belong. Each of those becomes an axis."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.axes import NAMES
from mumimo_env.channels.formats.labels import Row
from mumimo_env.channels.formats.spelling import is_name, number
from mumimo_env.channels.ordering import natural_key, real_parts
from mumimo_env.channels.readers import RefusedError


class Index(NamedTuple):
    """A column that labels the lines."""

    column: int
    name: str
    labels: list[str]
    """The column's distinct labels, in order."""
    positions: NDArray[np.int64]
    """The position of each line's label in `labels`."""


def value_columns(header: list[str], columns: list[list[str]]) -> list[int]:
    """The columns of channels: the real and imaginary parts if the header names them, or all but labels."""
    parts = real_parts(header)
    if len(parts) == 1:
        [(imaginary, real)] = parts.items()
        return [header.index(real), header.index(imaginary)]
    names = [name.lower() for name in header] or [""] * len(columns)
    found = [
        at
        for at, cells in enumerate(columns)
        if any(cells)
        and names[at] not in NAMES
        and not all(cell.isdigit() or is_name(cell) for cell in cells)
    ]
    complex_ones = [at for at in found if any((number(cell) or 0).imag for cell in columns[at])]
    return complex_ones if len(complex_ones) == 1 else found


def find_indices(header: list[str], candidates: list[int], rows: Iterable[Row]) -> list[Index]:
    """The columns that it takes to tell the lines apart, or none if that is not at least two.

    A column that adds nothing to the others, such as a user's position or the line's own number, is no axis.
    """
    columns: dict[int, list[str]] = {at: [] for at in candidates}
    for _, cells in rows:
        for at, column in columns.items():
            column.append(cells[at] if at < len(cells) else "")
    indices = [_index(at, header[at] if header else "", cells) for at, cells in columns.items()]
    indices.sort(
        key=lambda each: (
            each.name not in NAMES,
            not each.labels[-1].isdigit() and not is_name(each.labels[-1]),
        )
    )
    kept, groups = [], np.zeros_like(indices[0].positions)
    for index in indices:
        finer = np.unique(groups * len(index.labels) + index.positions, return_inverse=True)[1]
        is_of_length_one = len(index.labels) == 1 and (index.name in NAMES or index.labels[0] in ("0", "1"))
        if is_of_length_one or (finer.max() > groups.max() and len(index.labels) < len(groups)):
            kept.append(index)
            groups = finer
    return sorted(kept) if sum(len(index.labels) > 1 for index in kept) > 1 else []


def _index(column: int, name: str, cells: list[str]) -> Index:
    values = {cell: number(cell) for cell in set(cells)}
    labels = sorted(values, key=lambda cell: ((values[cell] or 0).real, natural_key(cell), cell))
    position = {label: at for at, label in enumerate(labels)}
    return Index(column, name.lower(), labels, np.array([position[cell] for cell in cells]))


def check_grid(indices: Sequence[Index], places: list[int]) -> None:
    """Raise unless every entry has one line. Only a user's last antennas may be missing; they stay zero."""
    shape, names = [len(index.labels) for index in indices], [index.name for index in indices]
    if math.prod(shape) > 1000 * len(places):
        named = ", ".join(map(_title, indices))
        raise RefusedError(f"{named} seem to label the lines, but most of their combinations have no line")
    entries = np.ravel_multi_index([index.positions for index in indices], shape)
    counts = np.bincount(entries, minlength=math.prod(shape))
    if counts.max() > 1:
        first, second, *_ = np.flatnonzero(entries == counts.argmax())
        raise RefusedError(
            f"lines {places[first]} and {places[second]} are both for {_entry(indices, counts.argmax())}"
        )
    present = counts.reshape(shape) > 0
    if "rx" in names and "tx" in names:
        rows = np.moveaxis(present.max(axis=names.index("tx"), keepdims=True), names.index("rx"), 0)
        rows[0] = True
        wanted = np.moveaxis(np.logical_or.accumulate(rows[::-1])[::-1], 0, names.index("rx"))
    else:
        wanted = np.ones_like(present)
    if (missing := wanted & ~present).any():
        raise RefusedError(f"there is no line for {_entry(indices, missing.argmax())}")


def _title(index: Index) -> str:
    return index.name or f"column {index.column + 1}"


def _entry(indices: Sequence[Index], flat: np.intp) -> str:
    positions = np.unravel_index(flat, [len(index.labels) for index in indices])
    return ", ".join(
        f"{_title(each)} = {each.labels[at]}" for each, at in zip(indices, positions, strict=True)
    )
