"""What a file holds, as a tree of structs, cells and arrays, and the paths that lead into it.

Every node's name is its path. Children are made when they are asked for, so a tree costs little.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.readers import RefusedError
from mumimo_env.channels.stores import part_names

NUMBERS = ("complex", "real")
_INDEX = re.compile(r"[{(]([^{}()]*)[})]")


@dataclass(frozen=True)
class Array:
    name: str
    shape: tuple[int, ...]
    kind: str
    """The kind of the array's entries: one of `NUMBERS`, or what else they are."""
    read: Callable[[], NDArray] | None = None
    """A function that reads the whole array, while its file is open."""
    store: Callable[[], Any] | None = None
    """A function that gives a store of the array, if it can be read a piece at a time."""
    from_matlab: bool = False
    sealed: int = 0
    """The fewest numbers that the item may be hiding, if it could not be looked into."""
    identity: Any = None
    """What the names of one array share, where a format has links."""
    is_linked: bool = False
    """Whether this name leads through a link."""
    axis_names: tuple[str, ...] = ()
    """What the file calls its first axes, if it does."""
    remark: str = ""
    """A sentence on what may have spoiled its reading, for an error message."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Struct:
    """A MATLAB struct, an HDF5 group, or a whole file."""

    name: str
    fields: Mapping[str, Callable[[], "Node"]]


@dataclass(frozen=True)
class CellArray:
    """A cell array, or an array of structs."""

    name: str
    shape: tuple[int, ...]
    entry: Callable[[int], "Node"]
    """A function from a position in C order to the entry there."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


Node = Array | Struct | CellArray


def kind_of(dtype: np.dtype) -> str:
    if dtype.kind == "c" or part_names(dtype):
        return "complex"
    return (
        "real" if dtype.kind in "iuf" else {"U": "text", "S": "text", "b": "logical"}.get(dtype.kind, "other")
    )


def is_empty(node: Node) -> bool:
    return not isinstance(node, Struct) and node.size == 0


def entry_name(name: str, shape: tuple[int, ...], position: int, brackets: str = "{}") -> str:
    """The name of a cell array's entry as MATLAB writes it, counting from 1."""
    index = [position] if math.prod(shape) == max(shape) else np.unravel_index(position, shape)
    return name + brackets[0] + ",".join(str(each + 1) for each in index) + brackets[1]


def follow(node: Node, path: str) -> Node:
    """What a path leads to. A field of a cell of structs is the cell of each one's field."""
    if not path:
        return node
    if is_empty(node):
        return node
    index = _INDEX.match(path)
    if isinstance(node, CellArray):
        if index and index[1].strip() != ":":
            return follow(node.entry(_position(node, index[1])), path[index.end() :])
        rest = path[index.end() :] if index else path
        return CellArray(node.name + path, node.shape, lambda position: follow(node.entry(position), rest))
    if isinstance(node, Array):
        if node.sealed:
            return node
        raise RefusedError(f"{node.name} is a plain array, so {path!r} cannot follow it")
    if index and node.name and index[1].strip() in ("1", ":"):  # a lone struct is an array of one
        return follow(node, path[index.end() :])
    field, rest = _first_field(node, path)
    return follow(node.fields[field](), rest)


def _first_field(struct: Struct, path: str) -> tuple[str, str]:
    """The field that a path starts with. A name may hold dots or brackets, so the longest match wins."""
    for text in (path, path[1:]) if path[0] in "./" else (path,):
        ends = [match.start() for match in re.finditer(r"[./{(]|$", text)]
        for end in reversed(ends):
            if text[:end] in struct.fields:
                return text[:end], text[end:]
    hint = "; the entries of a cell are written H{1}, counting from 1" if "[" in path else ""
    raise RefusedError(f"there is no variable {struct.name + path!r}{hint}")


def _position(cell: CellArray, text: str) -> int:
    """The position that an index into a cell array names. One number runs down the columns, as in MATLAB."""
    if ":" in text:
        raise RefusedError(
            f"{{{text}}} is a range; name one entry of {cell.name}, list some, or take them all"
        )
    parts = [part.strip() for part in text.split(",")]
    limits = (cell.size,) if len(parts) == 1 else cell.shape
    index = [int(part) - 1 if part.isdecimal() else -1 for part in parts]
    if len(index) != len(limits) or not all(0 <= at < limit for at, limit in zip(index, limits, strict=True)):
        raise RefusedError(
            f"{cell.name} {cell.shape} has no entry {{{text}}}; entries count from 1, as in MATLAB"
        )
    place = np.unravel_index(index[0], cell.shape, order="F") if len(parts) == 1 else index
    return int(np.ravel_multi_index(tuple(place), cell.shape))
