"""Telling the numbers that label a table's rows or columns from its channels.

Labels show by how they are written: whole among fractions, or real among complex numbers.
"""

from collections.abc import Iterable

from mumimo_env.channels.formats.spelling import is_name, number
from mumimo_env.channels.readers import RefusedError

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


def labels_the_columns(row: Row, others: list[Row]) -> bool:
    """Whether the first row of numbers is a header, like the 0, 1, 2 of pandas."""
    place, cells = row
    below = [cell for _, other in others for cell in other[1:] if cell]
    has_corner = number(cells[0]) is None
    labels = [cell for cell in cells[has_corner:] if cell]
    if not cells[0] and others[0][1][0]:  # an empty corner, above the labels of the rows
        return _are_real(labels) and (_counts(labels) or _are_complex(below))
    if _counts(labels) and len(labels) > 1 and not any(map(_is_whole, below)):
        if len(labels) > 2 or has_corner or below[0].startswith("("):
            return True
    elif not (_are_real(labels) and len(set(labels)) > 2 and _are_complex(below)):
        return False
    raise RefusedError(
        f"line {place} is ambiguous: it may number the columns. If so, delete it; if it holds channels, "
        f"write {labels[-1]} as {labels[-1]}+0i"
    )


def first_column(header: list[str], body: list[Row], width: int) -> int:
    """The first column that is not empty, and does not name or count the rows."""
    columns = [list(each) for each in zip(*(cells for _, cells in body if len(cells) == width), strict=True)]
    first = next((at for at, column in enumerate(columns) if any(column)), 0)
    if width - first < 2:
        return first
    has_corner = len(header) == width and not header[first]
    if has_corner or all(map(is_name, columns[first])):
        first += 1
    rows, has_fractions = len(columns[first]), any(not any(map(_is_whole, each)) for each in columns[first:])
    if _counts(columns[first]) and has_fractions and rows + bool(header) > 2:
        first += 1
    has_complex = any(map(_are_complex, columns[first:]))
    for at, column in enumerate(columns[first:], first):
        is_index = at == first and rows > 1 and _counts(column) and (has_fractions or header)
        is_whole = has_fractions and rows > 3 and all(map(str.isdigit, column))
        is_real = has_complex and rows + bool(header) > 2 and _are_real(column)
        if is_index or ((is_whole or is_real) and len(set(column)) > 1):
            raise RefusedError(
                f"column {at + 1} is ambiguous: it may label the rows. If so, delete it; if it holds "
                f"channels, write {column[0]} as {column[0]}+0i"
            )
    return first


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))


def _is_whole(cell: str) -> bool:
    return cell.lstrip("+-").isdigit()


def _are_real(cells: Iterable[str]) -> bool:
    return all(number(cell) is not None and cell[-1] in "0123456789." for cell in cells)


def _are_complex(cells: list[str]) -> bool:
    return bool(cells) and all(cell[-1:] in tuple("ijIJm)") and number(cell) is not None for cell in cells)
