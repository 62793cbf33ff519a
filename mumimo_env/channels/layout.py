"""How the user's names for the axes fit a variable."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mumimo_env.channels.axes import BRACKETS, DROP_NAMES, NAMES, Axis, names_of, quoted
from mumimo_env.channels.readers import RefusedError
from mumimo_env.channels.tree import NUMBERS
from mumimo_env.channels.variables import Variable

_MAX_DROP_NUMBERS = 2**24
_OUTER_NAMES = {"user", "drop", "time", "reim"}  # what the axes of cells and lists usually are


class Layout(NamedTuple):
    axes: list[Axis]
    """The axes, including those that the user left implicit."""
    outer: tuple[int, ...]
    """The lengths of the axes along which the arrays stand."""
    inner: tuple[int, ...]
    """The lengths of the other axes: those of the array with the most rows."""
    as_vectors: bool = False
    """Whether the arrays are rows or columns that have one name. MATLAB has no vectors."""

    @property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """For each stored axis, the lengths that brackets split it into."""
        return tuple(
            axis.lengths(each) for axis, each in zip(self.axes, self.outer + self.inner, strict=True)
        )

    @property
    def names(self) -> list[str]:
        return names_of(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """One length per name."""
        return sum(self.groups, ())

    def shape_of(self, stored: tuple[int, ...]) -> tuple[int, ...]:
        """An array's shape with one length for each inner axis."""
        return _padded((math.prod(stored),) if self.as_vectors else stored, len(self.inner))


Fit = Callable[[Variable, list[Axis]], Layout]
"""`fit`, with what else is known of the request filled in."""


def fit(variable: Variable, axes: list[Axis], stacked: bool) -> Layout:
    """Fit the axes to a variable, or raise. `stacked` says that each user's rows have been listed."""
    if variable.fault:
        raise RefusedError(f"{variable.name} cannot be read as one array: {variable.fault}")
    if variable.kind == "sparse":
        raise RefusedError(f"{variable.name} is sparse; save full({variable.name}) in its place")
    if variable.kind not in NUMBERS:
        raise RefusedError(f"channels must be a file or an array that holds numbers, but there is {variable}")
    faults = []
    for reading in _readings(variable, axes):
        try:
            layout = reading._replace(inner=_inner(variable, reading))
            _check(variable, layout, stacked)
            return layout
        except RefusedError as error:
            faults.append(error)
    raise RefusedError(f"{quoted(axes)} {faults[0]}")


def fits(variable: Variable, axes: list[Axis], fit: Fit) -> bool:
    try:
        fit(variable, axes)
    except RefusedError:
        return False
    return True


def _readings(variable: Variable, axes: list[Axis]) -> Iterator[Layout]:
    """The ways to share the names between the levels and the arrays, likeliest first.

    A row or column of cells may be named as two axes or as one, and a cell of one entry not at all.
    """
    if not variable.levels:
        yield Layout(axes, (), ())
        return
    full = [level.shape for level in variable.levels]
    rows = [(max(shape),) if math.prod(shape) == max(shape) else shape for shape in full]
    fewest = [
        () if row == (1,) and role == "cell" else row
        for row, (_, role) in zip(rows, variable.levels, strict=True)
    ]
    vectors = "rx" not in names_of(axes) and all(
        each.size == max(each.shape, default=1) for each in variable.filled
    )
    for as_vectors in (True, False) if vectors else (False,):
        depth = 1 if as_vectors else max(len(array.shape) for array in variable.filled)
        in_full, in_rows, in_fewest = (
            _reading(variable, axes, each, as_vectors) for each in (full, rows, fewest)
        )
        if _is_usual(in_full) and len(in_full.axes) >= len(in_full.outer) + depth:
            yield in_full
            continue
        if _is_usual(in_rows) or rows == fewest:
            yield in_rows
        if rows != fewest:
            yield in_fewest


def _reading(variable: Variable, axes: list[Axis], shapes: list[tuple[int, ...]], as_vectors: bool) -> Layout:
    """One candidate layout. `reim` is implied by two named parts, and `user` by a lone row of matrices."""
    outer, names, roles = sum(shapes, ()), names_of(axes), [role for _, role in variable.levels]
    if "parts" in roles and "reim" not in names:
        position = sum(map(len, shapes[: roles.index("parts")]))
        axes = [*axes[:position], Axis(("reim",)), *axes[position:]]
    elif len(outer) == 1 and "user" not in names and names[0] not in _OUTER_NAMES:
        axes = [Axis(("user",)), *axes]
    return Layout(axes, outer, (), as_vectors)


def _is_usual(reading: Layout) -> bool:
    return set(names_of(reading.axes[: len(reading.outer)])) <= _OUTER_NAMES


def _padded(shape: Sequence[int], count: int) -> tuple[int, ...]:
    return (*shape, *[1] * count)[:count]


def _inner(variable: Variable, reading: Layout) -> tuple[int, ...]:
    """The lengths of the arrays' own axes. MATLAB drops last axes of length one, but never `tx`."""
    axes, arrays = reading.axes[len(reading.outer) :], variable.filled
    by_shape = {(each.size,) if reading.as_vectors else each.shape: each for each in reversed(arrays)}
    depth = max(map(len, by_shape))
    is_lenient = bool(variable.levels) or arrays[0].from_matlab
    has_enough = len(axes) > 0 and (depth >= len(axes) or (is_lenient and "tx" in names_of(axes[:depth])))
    if not has_enough or any(math.prod(shape[len(axes) :]) > 1 for shape in by_shape):
        if not variable.levels:
            raise RefusedError(f"names {len(axes)} axes, but there are {depth}")
        raise RefusedError(
            f"does not fit {variable}. The axes of its files, list or cells come first, and those of each "
            "array follow"
        )
    shapes = {_padded(shape, len(axes)): array for shape, array in by_shape.items()}
    usual = _padded((arrays[0].size,) if reading.as_vectors else arrays[0].shape, len(axes))
    for shape, array in shapes.items():
        if any(axis.names != ("rx",) and a != b for axis, a, b in zip(axes, shape, usual, strict=True)):
            raise RefusedError(
                f"does not fit, because {arrays[0].name} is {arrays[0].shape} and {array.name} is "
                f"{array.shape}; arrays that are joined may differ only along rx"
            )
    return tuple(map(max, zip(*shapes, strict=True)))


def _check(variable: Variable, layout: Layout, stacked: bool) -> None:
    lengths = dict(zip(layout.names, layout.shape, strict=True))
    if "reim" in lengths:
        _check_parts(variable, layout)
    _check_own_names(variable, layout)
    if "user" not in lengths and not (stacked and "rx" in lengths):
        raise RefusedError(
            f"will not do, because axes has no user. Name the user axis. {BRACKETS}. If users are stacked by "
            "rows, call that axis rx and list each user's rows in rx_antennas (--rx-antennas)"
        )
    if "user" in lengths and lengths.get("rx", 1) > lengths["tx"]:
        raise RefusedError(
            f"gives users {lengths['rx']} antennas, more than the base station's {lengths['tx']}"
        )
    if math.prod(each for name, each in lengths.items() if name not in DROP_NAMES) > _MAX_DROP_NUMBERS:
        raise RefusedError(f"makes drops too large: one drop may hold at most {_MAX_DROP_NUMBERS:,} numbers")


def _check_own_names(variable: Variable, layout: Layout) -> None:
    """Raise if the axes contradict a long table's header. Drops, time and frequencies may swap roles."""
    own = variable.filled[0].axis_names
    for axis, name in zip(layout.axes[len(layout.outer) :], own, strict=False):
        if name in NAMES and name not in axis.names and not {name, *axis.names} <= set(DROP_NAMES):
            raise RefusedError(
                f"does not follow the table's columns, which are {', '.join(own)} in that order"
            )


def _check_parts(variable: Variable, layout: Layout) -> None:
    outer = [axis.names for axis in layout.axes[: len(layout.outer)]]
    if ("reim",) not in outer:
        if any(role == "parts" for _, role in variable.levels):
            raise RefusedError(f"must have reim on the axis that joins {variable.name}")
    elif len(variable.arrays) == math.prod(layout.outer):
        sizes = np.reshape([array.size for array in variable.arrays], layout.outer)
        if np.ptp(sizes, axis=outer.index(("reim",))).any():
            raise RefusedError("does not fit, because the real and imaginary parts differ in shape")
