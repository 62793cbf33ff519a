"""From a file or an array, and the user's names for its axes, to drops."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mumimo_env import checks
from mumimo_env.channels import layout
from mumimo_env.channels.drops import Drops
from mumimo_env.channels.readers import Variable, list_variables, reading
from mumimo_env.channels.stores import as_numbers, is_numeric

_MAX_DROP_NUMBERS = 2**24
_MAX_CHECKED_NUMBERS = 2**22  # up to this size an array is read and checked at once


def load_channels(
    source: Any,
    axes: str | Sequence[str] | None = None,
    *,
    variable: str | None = None,
    rx_antennas: Sequence[int] | str | None = None,
    split_axis: int | None = None,
) -> Drops:
    """Channels from a .npy, .npz, .mat or HDF5 file, or from an array.

    Args:
        axes: A name for every axis, in order: `user`, `rx`, `tx`, `reim` (real and imaginary
            parts), and `drop` for each axis of separate instances. `time` has a sample for each
            slot of `MuMimoCell-v0`, and is a drop axis otherwise. Without `rx`, users have one
            antenna. For a MATLAB file, use the order that MATLAB shows.
        variable: Which array of the file, if the axes fit more than one.
        rx_antennas: For users stacked by rows, with no `user` axis: each user's number of rows, or
            the name of the variable that lists them.
        split_axis: The position in `axes`, from 0, of the drop axis that separates training from
            test. The default is the first drop axis.
    """
    from_file = isinstance(source, str | os.PathLike)
    path = Path(source).expanduser().resolve() if from_file else Path("the array")
    variables = list_variables(path) if from_file else [_in_memory(source)]
    found = f"Found in {source if from_file else 'memory'}: {', '.join(map(str, variables)) or 'nothing'}"
    names = layout.axis_names(axes)
    chosen = _choose(variables, variable, names, found)
    with reading(path):
        array = chosen.load()
    if chosen.kind == "cell":
        array, names = layout.join_cell(array, names)
    if fault := layout.shape_fault(names, array.shape, chosen.from_matlab):
        raise ValueError(f"{fault}. {found}. {layout.advice(len(array.shape))}")
    shape, time_axis = (
        layout.named_shape(names, array.shape),
        names.index("time") if "time" in names else None,
    )
    names = ["drop" if name == "time" else name for name in names]
    if (
        math.prod(length for name, length in zip(names, shape, strict=True) if name != "drop")
        > _MAX_DROP_NUMBERS
    ):
        raise ValueError(f"one drop may hold at most {_MAX_DROP_NUMBERS:,} numbers; check the axes. {found}")

    if isinstance(rx_antennas, str):
        listing = _named(variables, rx_antennas, found)
        if listing.kind != "numbers" or math.prod(listing.shape) > checks.MAX_USERS:
            raise ValueError(f"rx_antennas must name a list of one number per user, not {listing}")
        with reading(path):
            counts = _whole(listing.load()).ravel()
        rx_antennas = [int(count) if count % 1 == 0 else count for count in counts.real.tolist()]
    rows = _stacked_rows(rx_antennas, dict(zip(names, shape, strict=True)), found)
    small = math.prod(shape) <= _MAX_CHECKED_NUMBERS
    array = _whole(array) if small else array
    drops = Drops(array, tuple(names), shape, rows, _split_axis(split_axis, names), None, time_axis)
    for index in range(len(drops) if small and not np.isfinite(array).all() else 1):
        drops[index]  # raises if the drop cannot be used
    return drops


def _whole(array: Any) -> np.ndarray:
    return np.array(as_numbers(array[(slice(None),) * len(array.shape)]))


def _in_memory(source: Any) -> Variable:
    try:
        array = np.asarray(source)
    except ValueError:  # matrices of different sizes
        nested = all(isinstance(entry, list | tuple) and entry and np.ndim(entry[0]) == 2 for entry in source)
        entries = [matrix for drop in source for matrix in drop] if nested else source
        array = np.fromiter(entries, object, len(entries))
        if nested and len({len(drop) for drop in source}) == 1:
            array = array.reshape(len(source), -1)
    if array.dtype == object and array.ndim:
        return Variable("array", array.shape, "cell", lambda: array)
    return Variable(
        "array", array.shape, "numbers" if is_numeric(array.dtype) else type(source).__name__, lambda: array
    )


def _named(variables: list[Variable], name: str, found: str) -> Variable:
    for variable in variables:
        if variable.name == name.lstrip("/"):
            return variable
    raise ValueError(f"there is no variable {name!r}. {found}")


def _choose(variables: list[Variable], name: str | None, names: list[str], found: str) -> Variable:
    """The named variable, or else the only one that the axes can describe."""
    named = variables if name is None else [_named(variables, name, found)]
    usable = [
        variable for variable in named if variable.kind in ("numbers", "cell") and 0 not in variable.shape
    ]
    if not usable:
        raise ValueError(f"channels must be a file or an array that holds numbers. {found}")
    largest = max(usable, key=lambda variable: math.prod(variable.shape))
    if fault := layout.naming_fault(names):
        raise ValueError(
            f"{fault}. {found}. {layout.advice(3 if largest.kind == 'cell' else len(largest.shape))}"
        )

    def fits(variable: Variable) -> bool:
        if variable.kind == "cell":
            return True
        is_table = sum(length > 1 for length in variable.shape) > 1
        return is_table and not layout.shape_fault(names, variable.shape, variable.from_matlab)

    # A smaller array that happens to fit mistyped axes, the users' positions say, is no candidate.
    fitting = [variable for variable in usable if fits(variable)]
    if len(usable) == 1 or (len(fitting) == 1 and (fitting[0] is largest or fitting[0].kind == "cell")):
        return (fitting or usable)[0]
    remedy = f'Check the axes, and choose with variable="{largest.name}" (--variable {largest.name})'
    if any(re.search(r"(?i)imag|(^|_)im($|_)", variable.name) for variable in fitting):
        remedy = f"If these are real and imaginary parts, save them as one complex array. Otherwise: {remedy}"
    raise ValueError(f'axes="{" ".join(names)}" does not single out one variable. {found}. {remedy}')


def _stacked_rows(rx_antennas: Any, lengths: dict[str, int], found: str) -> tuple[int, ...] | None:
    if "user" in lengths:
        if rx_antennas is not None:
            raise ValueError(
                "rx_antennas is for users stacked by rows, but axes has a user axis; give only one"
            )
        return None
    if rx_antennas is None or "rx" not in lengths:
        raise ValueError(
            f"axes has no user. {found}. Name the user axis; or, if users are stacked by rows, call that "
            "axis rx and list each user's rows, as in rx_antennas=[1, 2, 2] (--rx-antennas 1,2,2)"
        )
    rows = checks.antenna_counts(rx_antennas)
    if sum(rows) != lengths["rx"]:
        raise ValueError(
            f"rx_antennas={list(rows)} adds up to {sum(rows)}, but rx has {lengths['rx']} rows. {found}"
        )
    return rows


def _split_axis(split_axis: Any, names: list[str]) -> int | None:
    positions = [position for position, name in enumerate(names) if name == "drop"]
    if split_axis is None:
        return positions[0] if positions else None
    if checks.integer("split_axis", split_axis, 0) not in positions:
        raise ValueError(
            f'split_axis={split_axis} is not a drop axis of "{" ".join(names)}"; those are {positions}'
        )
    return int(split_axis)
