"""How a table of text spells its numbers, and what separates them."""

import csv
import re
from typing import NamedTuple

from mumimo_env.channels.readers import RefusedError

Line = tuple[int, str]
"""A line's number, counting from 1, and its text."""

_SEPARATORS = ";|,\t "  # the likeliest first; a space stands for any run of blanks
_SAMPLED_CHARACTERS = 2000
_NO_SEPARATORS = re.compile(r'"|(?<=[\x81-\x9f])\|')  # quotes, and the second byte of a Japanese letter
_TWO_WHOLE_NUMBERS = re.compile(r"[+-]?\d+,\d+[ij]?")
_UNSIGNED = r"(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?"
_SPACED_SIGN = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.ij-])")
_UNIT = re.compile(r"\*?(?:(?<=[\d.*])im|[iIJj])(?=\)?$)")
_FORTRAN_EXPONENT = re.compile(r"(?<=\d)[dD](?=[+-]\d)")
_IMAGINARY = re.compile(rf"[+-]{_UNSIGNED}[ij]")
_QUOTED_NAME = re.compile(r'(?<!\S)"([^\W\d][^"]*)"(?=\s)')
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Spelling(NamedTuple):
    separator: str
    parts_apart: bool = False
    """Whether a blank stands before every imaginary part, as in `1 +2j`."""

    def cells(self, line: str) -> list[str]:
        if self.separator == " ":
            line = _QUOTED_NAME.sub(lambda name: "_".join(name[1].split()), line) if '"' in line else line
            cells = _SPACED_SIGN.sub(r"\1", line.replace('"', " ")).split()
            return (_joined_parts(cells) or cells) if self.parts_apart else cells
        if '"' in line:
            return [
                cell.strip()
                for cell in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            ]
        return [cell.strip() for cell in line.split(self.separator)]


def number(cell: str) -> complex | None:
    """Parse a number as MATLAB, NumPy, Julia or a spreadsheet writes one. A comma is a decimal mark."""
    if "_" in cell or (cell.startswith("(") and not cell.endswith(("j)", "i)"))):
        return None  # in a spreadsheet, (0.5) may be negative
    try:
        return complex(cell.replace("i", "j"))
    except ValueError:
        pass
    plain = re.sub(r"\s*([+-])\s*", r"\1", cell.strip("'")).replace(",", ".").replace("+-", "-")
    try:
        return complex(_UNIT.sub("j", _FORTRAN_EXPONENT.sub("e", plain)))
    except ValueError:
        return None


def is_name(cell: str) -> bool:
    """Whether a cell is a name. Numbers are ASCII, so a name in a misread code page counts too."""
    return (cell[:1].isalpha() or not cell.isascii()) and number(cell) is None


def spelling_of(lines: list[Line]) -> Spelling:
    """The spelling of a table's first lines."""
    lines = lines[len(lines) // 2 :]  # titles come first
    separator = _separator(lines[len(lines) // 2][1][:_SAMPLED_CHARACTERS]) if lines else " "
    if separator == "," and all(number(text) is not None for _, text in lines):
        _check_commas_separate(lines)
    apart = separator == " " and all(_joined_parts(Spelling(" ").cells(text)) for _, text in lines)
    return Spelling(separator, apart)


def _joined_parts(cells: list[str]) -> list[str] | None:
    """Join real and imaginary parts that alternate after the row's label, or return None if they do not."""
    start = next((at for at, cell in enumerate(cells[1:]) if _IMAGINARY.fullmatch(cell)), None)
    if start is None or (start and not is_name(cells[0])):
        return None
    real, imaginary = cells[start::2], cells[start + 1 :: 2]
    if len(real) != len(imaginary) or re.search("[ij]", "".join(real)):
        return None
    if not all(map(_IMAGINARY.fullmatch, imaginary)):
        return None
    return cells[:start] + [first + second for first, second in zip(real, imaginary, strict=True)]


def _separator(row: str) -> str:
    """What separates a row's cells. Commas that are all inside numbers between blanks are decimal marks."""
    row = _NO_SEPARATORS.sub("", row)
    numbers = [word for word in row.split() if number(word) is not None and not word.endswith(",")]
    has_decimal_commas = "".join(numbers).count(",") == row.count(",") and not _TWO_WHOLE_NUMBERS.fullmatch(
        row
    )
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_SEPARATORS)
    try:
        return sniffer.sniff(row.replace(",", ".") if has_decimal_commas else row, _SEPARATORS).delimiter
    except csv.Error:  # it has one cell
        return " "


def _check_commas_separate(lines: list[Line]) -> None:
    for place, text in lines:
        if re.search(r"\d,\d\d", text):
            raise RefusedError(
                f"line {place} is {text!r}, which is ambiguous: it may be two numbers, or one with a decimal "
                "comma. Write decimal points, or separate the columns with semicolons"
            )


def check_decimal_marks(rows: list[tuple[int, list[str]]]) -> None:
    """Raise if a comma inside a number may as well separate thousands as be a decimal mark."""
    commas = [(place, cell) for place, cells in rows for cell in cells if "," in cell]
    has_points = any("." in cell for _, cells in rows for cell in cells)
    if commas and (has_points or all(_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        place, cell = commas[0]
        raise RefusedError(
            f"line {place} has {cell!r}, which is ambiguous: its comma may be a decimal mark, or may "
            "separate thousands or columns. Write every number with a decimal point and no comma"
        )
