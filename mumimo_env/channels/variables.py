"""Variables: an array, or arrays that stand side by side in cells, in structs or in a list."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from mumimo_env.channels.ordering import are_named_as_parts
from mumimo_env.channels.readers import RefusedError, TooLargeError, check_loadable
from mumimo_env.channels.tree import NUMBERS, Array, CellArray, Node, Struct, follow, is_empty

_SAMPLED = 32  # the entries of a cell that are looked at to describe it
_MOST_LISTED = 1000  # of the entries of a cell that have nothing in common


class Level(NamedTuple):
    """The axes along which arrays stand side by side."""

    shape: tuple[int, ...]
    role: Literal["cell", "list", "parts"]
    """What holds the arrays. "parts" is a list whose names say that it is a real and an imaginary part."""


@dataclass(frozen=True)
class Variable:
    name: str
    levels: tuple[Level, ...]
    """The variable's levels, outermost first. A plain array has none."""
    arrays: list[Array]
    """The variable's arrays, in C order. A sampled variable has only the first few."""
    fault: str | None = None
    """Why its arrays cannot stand side by side, whatever the axes."""
    node: Node | None = None

    @property
    def filled(self) -> list[Array]:
        return [array for array in self.arrays if array.size]

    @property
    def kind(self) -> str:
        kinds = {array.kind for array in self.filled}
        if others := kinds - set(NUMBERS):
            return min(others)
        if not kinds:
            return "empty"
        return "complex" if "complex" in kinds or any(role == "parts" for _, role in self.levels) else "real"

    @property
    def lengths(self) -> tuple[int, ...]:
        """The lengths of the variable's levels, then those of its largest array."""
        largest = max(self.arrays, key=lambda array: array.size, default=None)
        return (
            *(length for level in self.levels for length in level.shape),
            *(largest.shape if largest else ()),
        )

    @property
    def size(self) -> int:
        return math.prod(self.lengths)

    @property
    def is_table(self) -> bool:
        """Whether the variable is more than a row or a column of numbers."""
        are_parts = any(role == "parts" for _, role in self.levels)
        return sum(length > 1 for length in self.lengths) > 1 + are_parts

    @property
    def shape_text(self) -> str:
        shapes = list(dict.fromkeys(array.shape for array in self.filled or self.arrays))
        inner = " or ".join(map(str, shapes[:3])) + (" and more" if len(shapes) > 3 else "")
        outer = [str(level.shape) for level in self.levels]
        return " of ".join([*outer, inner] if shapes else outer)

    def __str__(self) -> str:
        return f"{self.name} {self.shape_text}" + ("" if self.kind == "complex" else f" ({self.kind})")


def gather(node: Node, sampled: bool = False) -> Variable:
    """The arrays of a node that is no struct."""
    levels: list[Level] = []
    firsts: list[Node] = []  # at each depth, the first node that is not empty
    arrays: list[Array] = []
    empty_at: dict[int, Node] = {}
    filled = numbers = 0
    try:
        for depth, found in _walk(node, 0):
            if is_empty(found):
                empty_at.setdefault(depth, found)
                arrays.append(Array(found.name, found.shape, "real"))
                continue
            if depth == len(firsts):
                firsts.append(found)
                if isinstance(found, CellArray):
                    levels.append(Level(found.shape, "cell"))
            if _outline(found) != _outline(firsts[depth]):
                raise RefusedError(f"{_described(firsts[depth])}, but {_described(found)}")
            if isinstance(found, Array):
                arrays.append(found)
                filled, numbers = filled + 1, numbers + found.size
            if levels and not sampled:  # as soon as it is known, since a cell may have very many entries
                check_loadable(f"{node.name} {levels[0].shape}, as far as {found.name},", 16 * numbers)
            if sampled and filled == _SAMPLED:
                break
        if early := [found for depth, found in empty_at.items() if depth < len(levels)]:
            raise RefusedError(f"{early[0].name} is empty")
    except TooLargeError:
        raise
    except RefusedError as error:
        return Variable(node.name, tuple(levels), arrays, str(error), node)
    return Variable(node.name, tuple(levels), arrays, None, node)


def _walk(node: Node, depth: int) -> Iterator[tuple[int, Array | CellArray]]:
    if isinstance(node, Struct):
        raise RefusedError(f"{node.name} is no array; it has the fields {', '.join(islice(node.fields, 12))}")
    yield depth, node
    for position in range(node.size if isinstance(node, CellArray) else 0):
        yield from _walk(node.entry(position), depth + 1)  # type: ignore[union-attr]


def _outline(node: object) -> tuple[int, ...] | None:
    return node.shape if isinstance(node, CellArray) else None


def _described(node: Any) -> str:
    return f"{node.name} is {'a cell' if isinstance(node, CellArray) else 'an array'} {node.shape}"


def stacked(name: str, members: Sequence[Variable], names: Sequence[str]) -> Variable:
    """Variables along a new first axis. `names` may tell that they are two parts of complex numbers."""
    first, fault = members[0], next((member.fault for member in members if member.fault), None)
    for member, own in zip(members, names, strict=True):
        if member.levels != first.levels:
            fault = fault or f"{names[0]} is {first.shape_text}, but {own} is {member.shape_text}"
    are_parts = len(names) == 2 and are_named_as_parts(*names) and {each.kind for each in members} == {"real"}
    level = Level((len(members),), "parts" if are_parts else "list")
    return Variable(
        name, (level, *first.levels), [each for member in members for each in member.arrays], fault
    )


def list_variables(root: Node) -> list[Variable]:
    """Every variable anywhere in a file, sampled."""
    return [gather(node, sampled=True) for node in _ends(root)]


def entries_of(variable: Variable) -> Iterator[Variable]:
    """The first entries of a cell, each as a variable."""
    if isinstance(cell := variable.node, CellArray) and variable.kind in NUMBERS:
        for position in range(min(cell.size, _SAMPLED)):
            try:
                yield gather(cell.entry(position), sampled=True)
            except RefusedError:  # a struct that lacks the field
                continue


def _ends(node: Node) -> Iterator[Node]:
    """The nodes below this one whose paths need go no further."""
    if isinstance(node, Struct):
        for field in node.fields.values():
            yield from _ends(field())
    elif isinstance(node, Array):
        yield node
    else:
        entries = (entry for entry in map(node.entry, range(node.size)) if not is_empty(entry))
        sample = list(islice(entries, _SAMPLED))
        if len({_sort_of(entry) for entry in sample}) > 1:
            for entry in [*sample, *islice(entries, _MOST_LISTED)]:
                yield from _ends(entry)
            return
        paths = dict.fromkeys(end.name.removeprefix(entry.name) for entry in sample for end in _ends(entry))
        for path in paths or [""]:
            yield follow(node, "{:}" + path if path.startswith(("{", "(")) else path)


def _sort_of(node: Node) -> Any:
    if isinstance(node, Struct):
        return frozenset(node.fields)
    return "cell" if isinstance(node, CellArray) else node.kind in NUMBERS


def without_data(variable: Variable, label: str) -> Variable:
    """A variable with shapes alone, named after its file, so that the file's content can be forgotten."""
    arrays = [
        replace(
            each, name=label if each.name == "array" else f"{each.name} in {label}", read=None, store=None
        )
        for each in variable.arrays
    ]
    return replace(
        variable, arrays=arrays, fault=variable.fault and f"in {label}, {variable.fault}", node=None
    )
