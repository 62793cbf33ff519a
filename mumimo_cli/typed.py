"""Reading what people type: units, ranges, and 1e5 for a whole number."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

import typer

_MOST_IN_A_RANGE = 1000
_NAMES = {int: "whole number", float: "number"}
_UNITS = {  # by the end of a keyword's name
    "db": "dB",
    "dbm": "dBm",
    "kmh": "km/h|kmh|kph",
    "mbps": "Mbit/s|Mb/s|Mbps",
    "ghz": "GHz",
    "mhz": "MHz",
    "ms": "ms",
    "kb": "kB",
    "m": "m",
    "minutes": "minutes|min",
}


def numbers(name: str, text: str, kind: type = float) -> list[Any]:
    """Parse numbers between commas or spaces, each perhaps with the keyword's unit. 0:5:40 is MATLAB's."""
    plain = text.replace("\N{MINUS SIGN}", "-").replace("[", " ").replace("]", " ")
    if unit := _UNITS.get(name.rpartition("_")[2]):
        plain = re.sub(rf"(?i)(?<=[\d.])\s*(?:{unit})(?![a-z/])", "", plain)
    try:
        parts = re.sub(r"\s*:\s*", ":", plain).replace(",", " ").split()
        found = [number for part in parts for number in _expanded(name, part)]
        if found and (kind is float or all(each.adjusted() < 40 and each == int(each) for each in found)):
            return [kind(number) for number in found]
    except (InvalidOperation, OverflowError):
        pass
    in_unit = f" in {unit.partition('|')[0]}" if unit else ""
    raise ValueError(f"{name} must be {_NAMES[kind]}s{in_unit} separated by commas, got {text!r}")


def _expanded(name: str, part: str) -> list[Decimal]:
    given = [Decimal(each) for each in part.split(":")]
    if not all(each.is_finite() for each in given):
        raise InvalidOperation
    if len(given) == 1:
        return given
    start, step, stop = given if len(given) == 3 else (given[0], Decimal(1), given[-1])
    steps = (stop - start) / step if step and len(given) <= 3 else 0
    if not 1 <= steps < _MOST_IN_A_RANGE:
        raise ValueError(
            f"{name} has the range {part}, which must give 2 to {_MOST_IN_A_RANGE} values; it is read as in "
            "MATLAB, start:step:stop, so 0:5:40 is 0, 5, 10 and so on to 40"
        )
    return [start + count * step for count in range(int(steps) + 1)]


def one_number(name: str, text: str, kind: type = float) -> Any:
    first, *others = numbers(name, text, kind)
    if others:
        raise ValueError(f"{name} must be one number, with a point for decimals and no commas; got {text!r}")
    return first


def number_option(help: str, kind: type = int, name: str = "it") -> Any:
    """An option for one number. `name` is needed only if it has a unit."""

    def parse(text: object) -> Any:
        try:
            return one_number(name, text, kind) if isinstance(text, str) else text
        except ValueError:
            raise typer.BadParameter(f"{text!r} is not a {_NAMES[kind]}") from None

    return typer.Option(help=help, parser=parse, metavar="N")


def names(texts: list[str]) -> list[str]:
    """The names in a repeatable option's comma-separated lists. A name may have commas in parentheses."""
    return [name.strip() for text in texts for name in re.split(r",(?![^()]*\))", text) if name.strip()]
