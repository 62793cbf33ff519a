"""Tables of text: CSV, and numbers between blanks."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import charset_normalizer
import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.formats.extras import refuse_extras
from mumimo_env.channels.formats.labels import Row, first_column, labels_the_columns
from mumimo_env.channels.formats.long_table import Index, check_grid, find_indices, value_columns
from mumimo_env.channels.formats.spelling import (
    Line,
    Spelling,
    check_decimal_marks,
    is_name,
    number,
    spelling_of,
)
from mumimo_env.channels.formats.stray_lines import fence_among, row_under_the_header
from mumimo_env.channels.ordering import are_named_as_parts
from mumimo_env.channels.readers import RefusedError, check_loadable, unknown_format
from mumimo_env.channels.tree import Array, Struct

_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 2**20
_HEAD_CHARACTERS = 2**14
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
"""Numbers are ASCII, so the last reads any code page: it garbles names, but keeps them apart."""
_MOST_MESS = 100.0  # the library expects prose, and by default takes many tables for no text at all
_DIGIT = re.compile("[0-9]")
_OF_OTHER_FORMATS = re.compile(r"[\x00-\x08]|^# name: |\Aversion https://git-lfs", re.MULTILINE)
"""A sign of a binary file, one of Octave's or a pointer of Git LFS, whose parts could pass for a table."""
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f", "--  ", "\ufeff\u200b\x1a")
_REMARK = re.compile(r"\s+[#%] .*")
_PAIR = re.compile(r"\( *([-+.\deE]+) *, *\+?([-+.\deE]+) *\)")  # as C++ and Fortran write a complex number
_LIKE_A_NUMBER = re.compile(r"[(+-]*[.,]?\d|#|(?i:nan|inf)\b")
_IMAGINARY_UNIT = re.compile(r"(?i)(?:(?<![a-z])|(?<=nan)|(?<=inf))(?:im|[ij])(?![a-z])")
# A spreadsheet's errors, such as #NUM!, start like comments but are cells.
_NOTHING = re.compile(r'[\s,;|"]*$|\s*"?(?:%|#(?!N/A|[A-Z/0]+[!?]))')


@dataclass(frozen=True)
class _Table:
    path: Path
    encoding: str
    spelling: Spelling
    first_line: int
    header: list[str]
    """A name for every column, or none."""
    width: int
    columns: Sequence[int] = ()
    """The columns that hold channels. The others are empty, or label the rows."""
    indices: Sequence[Index] = ()
    """The columns that are axes of a long table."""

    def lines(self) -> Iterator[Line]:
        return (line for line in _lines(self.path, self.encoding) if line[0] >= self.first_line)

    def rows(self) -> Iterator[Row]:
        return ((place, _trimmed(self.spelling.cells(text))) for place, text in self.lines())

    @property
    def names(self) -> list[str]:
        return [self.header[at] for at in self.columns] if self.header else []

    @property
    def has_two_parts(self) -> bool:
        """Whether each line of a long table is one complex number."""
        return bool(self.indices) and len(self.names) == 2 and are_named_as_parts(*self.names)


def table(path: Path) -> Struct:
    check_loadable(f"the text of {path.name}", path.stat().st_size)
    readings = charset_normalizer.from_path(path, cp_isolation=_ENCODINGS, threshold=_MOST_MESS)
    decoded = next((reading for reading in readings if _DIGIT.search(str(reading))), readings.best())
    if not decoded or _OF_OTHER_FORMATS.search(str(decoded), endpos=_HEAD_CHARACTERS):
        raise unknown_format(path)
    places, is_complex, encoding = [], False, decoded.encoding
    del readings, decoded  # they hold the whole text
    with _naming(path, encoding):
        found = _find_table(path, encoding)
        for place, text in found.lines():
            places.append(place)
            is_complex = is_complex or bool(_IMAGINARY_UNIT.search(text))
        if found.indices:
            check_grid(found.indices, places)
    grid = tuple(len(index.labels) for index in found.indices) or (len(places),)
    has_one_number = found.has_two_parts or (found.indices and len(found.columns) == 1)
    shape = grid if has_one_number else (*grid, len(found.columns))

    def read() -> NDArray:
        check_loadable(f"the table {shape} of {path.name}", 16 * math.prod(shape))
        with _naming(path, encoding):
            values = _values(found, places, is_complex)
        if not found.indices:
            return values
        values = values[:, :1] + 1j * values[:, 1:] if found.has_two_parts else values
        array = np.zeros((*grid, values.shape[1]), values.dtype)
        array[tuple(index.positions for index in found.indices)] = values
        return array.reshape(shape)

    kind = "complex" if is_complex or found.has_two_parts else "real"
    names, remark = tuple(index.name for index in found.indices), _stray_row(path, encoding)
    array = Array("array", shape, kind, read, axis_names=names, remark=remark)
    return Struct("", {"array": lambda: array})


def _values(found: _Table, places: list[int], is_complex: bool) -> NDArray:
    """The table's numbers, as (lines, columns of channels)."""
    values: NDArray = np.empty((len(places), len(found.columns)), np.complex128)
    labels = []
    for target, (place, cells) in zip(values, found.rows(), strict=True):
        target[:] = _numbers(found, place, cells)
        labels.append(" ".join(cells[: found.columns[0]]))
    values = values if is_complex else values.real
    refuse_extras("column", values.T, found.names, [at + 1 for at in found.columns])
    if not found.indices:
        refuse_extras("line", values, labels if any(labels) else [], places)
    return values


@contextmanager
def _naming(path: Path, encoding: str) -> Iterator[None]:
    """Add to an error the file's name, and the stray line that may be its cause."""
    try:
        yield
    except RefusedError as error:
        cause = fence_among(_lines(path, encoding)) or _stray_row(path, encoding)
        raise RefusedError(f"{path}: {error}. {cause}" if cause else f"{path}: {error}") from None


def _stray_row(path: Path, encoding: str) -> str:
    sample = _sample(_lines(path, encoding))
    with suppress(RefusedError):
        spelling = spelling_of(sample)
        return row_under_the_header([(place, _trimmed(spelling.cells(text))) for place, text in sample])
    return ""


def _lines(path: Path, encoding: str) -> Iterator[Line]:
    """The file's numbered lines, without empty rows and comments."""
    with path.open(encoding=encoding) as file:
        for place, text in enumerate(file, 1):
            text = text.rstrip("\n\x1a") if text.isascii() else text.translate(_LOOKALIKES).rstrip("\n")
            if not _NOTHING.match(text):
                text = _REMARK.sub("", text) if "#" in text or "%" in text else text
                text = _PAIR.sub(r"\1+\2j", text) if "j" not in text and "(" in text else text
                yield place, text.rstrip("; ")  # MATLAB ends a row with a semicolon


def _sample(lines: Iterator[Line]) -> list[Line]:
    sample, characters = [], 0
    for line in islice(lines, _SAMPLED_LINES):
        sample.append(line)
        characters += len(line[1])
        if characters > _SAMPLED_CHARACTERS:
            break
    return sample


def _find_table(path: Path, encoding: str) -> _Table:
    sample = _sample(_lines(path, encoding))
    spelling = spelling_of(sample)
    rows = [(place, _trimmed(spelling.cells(text))) for place, text in sample]
    widths = Counter(len(cells) for _, cells in reversed(rows) if _is_data(cells))
    if not widths:
        raise RefusedError(
            "this is not in a format that can be read: it is text, but no table of numbers such as 1+2i"
            + "".join(f"; line {place} is {text[:60]!r}" for place, text in sample[-1:])
        )
    [(width, _)] = widths.most_common(1)
    first = next(at for at, (_, cells) in enumerate(rows) if not _is_heading(cells, width))
    headings, body = rows[:first], rows[first:]
    for place, cells in headings:
        if cells[-1] == "*":
            raise RefusedError(
                f"line {place} scales the numbers below it; save them with writematrix instead"
            )
    if len(body) > 1 and labels_the_columns(body[0], body[1:]):
        headings, body = [*headings, body[0]], body[1:]
    above = headings[-1][1] if headings else []
    header = ["", *above] if len(above) == width - 1 and is_name(body[0][1][0]) else above  # as R writes it
    found = _Table(path, encoding, spelling, body[0][0], header if len(header) == width else [], width)
    found = _as_long_table(found, body) or replace(
        found, columns=range(first_column(above, body, width), width)
    )
    check_decimal_marks(
        [(place, [cells[at] for at in found.columns if at < len(cells)]) for place, cells in body]
    )
    return found


def _as_long_table(found: _Table, body: list[Row]) -> _Table | None:
    whole = (cells for _, cells in body if len(cells) == found.width)
    columns = value_columns(found.header, [list(each) for each in zip(*whole, strict=True)])
    others = [at for at in range(found.width) if at not in columns]
    indices = find_indices(found.header, others, found.rows()) if columns and len(others) > 1 else []
    return replace(found, columns=columns, indices=indices) if indices else None


def _trimmed(cells: list[str]) -> list[str]:
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str]) -> bool:
    """Whether at least half of a row's cells are numbers, or a long table's names lead up to an entry."""
    filled = [cell for cell in cells if cell]
    return bool(filled) and (
        2 * sum(number(cell) is not None for cell in filled) >= len(filled) or _ends_in_an_entry(cells)
    )


def _ends_in_an_entry(cells: list[str]) -> bool:
    """Whether a row ends in one complex number, or in its two parts."""
    *_, before, last = [None, *map(number, cells[-2:])]
    return last is not None and len(cells[-1]) > 1 and (last.imag != 0 or before is not None)


def _is_heading(cells: list[str], width: int) -> bool:
    """Whether a row is a heading. A row of numbers with a typo in it is not, and must not be skipped."""
    values = {cell: number(cell) for cell in cells if cell}
    if None not in values.values() or any(
        each and each.imag for cell, each in values.items() if len(cell) > 1
    ):
        return False
    is_mostly_words = 2 * sum(bool(_LIKE_A_NUMBER.match(cell)) for cell in values) < len(values)
    return len(cells) != width or (is_mostly_words and not _ends_in_an_entry(cells))


def _numbers(found: _Table, place: int, cells: list[str]) -> list[complex | None]:
    values = [number(cells[at]) for at in found.columns if at < len(cells)]
    if None in values:
        column = found.columns[values.index(None)]
        what = f"{cells[column][:40]!r}, which is not a number" if cells[column] else "an empty cell"
        raise RefusedError(f"line {place}, column {column + 1} has {what}")
    if len(cells) != found.width:
        count = max(len(found.columns) + len(cells) - found.width, 0)
        raise RefusedError(
            f"line {place} has {count} numbers, but most lines have {len(found.columns)}; if it is a title, "
            "start it with #"
        )
    return values
