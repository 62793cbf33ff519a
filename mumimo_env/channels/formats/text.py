"""Tables of text: CSV, and numbers between blanks."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.formats.labels import first_column, labels_the_columns
from mumimo_env.channels.formats.spelling import Line, Spelling, check_decimal_marks, number, spelling_of
from mumimo_env.channels.readers import RefusedError, check_loadable
from mumimo_env.channels.tree import Array, Struct

_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f", "--  ", "\ufeff\u200b\x1a")
_REMARK = re.compile(r"\s+[#%] .*")
_PAIR = re.compile(r"\( *([-+.\deE]+) *, *\+?([-+.\deE]+) *\)")  # as C++ and Fortran write a complex number
_LIKE_A_NUMBER = re.compile(r"[(+-]*[.,]?\d|#|(?i:nan|inf)\b")
_IMAGINARY_UNIT = re.compile(r"(?i)(?:(?<![a-z])|(?<=nan)|(?<=inf))(?:im|[ij])(?![a-z])")
# A spreadsheet's errors, such as #NUM!, start like comments but are cells.
_NOTHING = re.compile(r'[\s,;|"]*$|\s*"?(?:%|#(?!N/A|[A-Z/0]+[!?]))')


def encoding_of(start: bytes) -> str | None:
    """None if this is no text. Numbers are ASCII, so a wrong code page can only garble a title."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
        text = start.decode(encoding, "replace")
        if re.search(r"[\d\s]", text, re.ASCII) and not re.search(r"[\x00-\x08\x0e-\x19]", text):
            is_plausible = encoding == "utf-8" or sum(map(str.isascii, text)) > len(text) / 2
            if is_plausible:
                return encoding
    return None


class _Table(NamedTuple):
    spelling: Spelling
    first_line: int
    columns: range
    """Those that hold channels. The ones before them are empty, or label the rows."""


def table(path: Path, start: bytes) -> Struct:
    check_loadable(f"the text of {path.name}", path.stat().st_size)
    encoding = encoding_of(start)
    with _naming(path):
        sample = _sample(_lines(path, encoding))
        found = _find_table(sample)
    rows, is_complex = 0, False
    for place, text in _lines(path, encoding):
        if place >= found.first_line:
            rows, is_complex = rows + 1, is_complex or bool(_IMAGINARY_UNIT.search(text))
    shape = (rows, len(found.columns))

    def read() -> NDArray:
        check_loadable(f"the table {shape} of {path.name}", 16 * rows * shape[1])
        values = np.empty(shape, np.complex128)
        lines = (line for line in _lines(path, encoding) if line[0] >= found.first_line)
        with _naming(path):
            for target, line in zip(values, lines, strict=True):
                target[:] = _numbers(found, line)
        return values if is_complex else values.real

    return Struct("", {"array": lambda: Array("array", shape, "complex" if is_complex else "real", read)})


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except RefusedError as error:
        raise RefusedError(f"{path}: {error}") from None


def _lines(path: Path, encoding: str | None) -> Iterator[Line]:
    """Without empty rows and comments."""
    with path.open(encoding=encoding, errors="replace") as file:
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


def _find_table(sample: list[Line]) -> _Table:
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
    columns = range(first_column(headings[-1][1] if headings else [], body, width), width)
    check_decimal_marks([(place, cells[columns.start :]) for place, cells in body])
    return _Table(spelling, body[0][0], columns)


def _trimmed(cells: list[str]) -> list[str]:
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str]) -> bool:
    """Whether at least half of its cells are numbers."""
    filled = [cell for cell in cells if cell]
    return bool(filled) and 2 * sum(number(cell) is not None for cell in filled) >= len(filled)


def _is_heading(cells: list[str], width: int) -> bool:
    """A row of numbers with a slip in it is no heading, and must not be skipped."""
    values = {cell: number(cell) for cell in cells if cell}
    if None not in values.values() or any(
        each and each.imag for cell, each in values.items() if len(cell) > 1
    ):
        return False
    return len(cells) != width or 2 * sum(bool(_LIKE_A_NUMBER.match(cell)) for cell in values) < len(values)


def _numbers(found: _Table, line: Line) -> list[complex | None]:
    cells = _trimmed(found.spelling.cells(line[1]))[found.columns.start :]
    values = [number(cell) for cell in cells]
    if None in values:
        column = values.index(None)
        what = f"{cells[column][:40]!r}, which is not a number" if cells[column] else "an empty cell"
        raise RefusedError(f"line {line[0]}, column {found.columns.start + column + 1} has {what}")
    if len(values) != len(found.columns):
        raise RefusedError(
            f"line {line[0]} has {len(values)} numbers, but most lines have {len(found.columns)}; if it is a "
            "title, start it with #"
        )
    return values
