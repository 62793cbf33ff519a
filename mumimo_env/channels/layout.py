"""The user's names for an array's axes, checked against its shape."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.readers import check_loadable

_AXES = ("user", "rx", "tx", "reim", "drop", "time")


def axis_names(axes: Any) -> list[str]:
    """Names in any case, separated by commas or spaces, or given as a list."""
    text = " ".join(map(str, axes)) if isinstance(axes, list | tuple) else str(axes or "")
    return re.findall(r"[^\s,]+", text.lower())


def advice(dimensions: int) -> str:
    """How to name this many axes. Examples say whose order they are, so that none is pasted blindly."""
    example = {
        3: 'axes="user rx tx" for one matrix per user',
        4: 'axes="drop user rx tx" if draws come first, or "user rx tx drop" from DeepMIMO or QuaDRiGa',
        7: 'axes="drop user rx drop tx drop drop" from Sionna',
    }.get(dimensions, 'axes="user tx" for users with one antenna' if dimensions < 3 else None)
    example = example or f'axes="{"drop " * (dimensions - 3)}user rx tx" if the last three are those'
    return f"Name every axis in order, from {', '.join(_AXES)}: for example {example}"


def naming_fault(names: list[str]) -> str | None:
    """What is wrong with the names, whatever the array."""
    if not names:
        return "axes is missing, and their order is never guessed"
    for name in names:
        if name not in _AXES:
            return f"axes has the unknown name {name!r}"
        if name != "drop" and names.count(name) > 1:
            return f"axes has {name} twice, and only drop may repeat"
    return None if "tx" in names else "axes has no tx"


def shape_fault(names: list[str], shape: Sequence[int], from_matlab: bool) -> str | None:
    """Why the names cannot describe this shape. MATLAB drops trailing axes of length one."""
    quoted = f'axes="{" ".join(names)}"'
    if math.prod(shape[len(names) :]) > 1 or len(shape) < (
        names.index("tx") + 1 if from_matlab else len(names)
    ):
        return f"{quoted} names {len(names)} axes, but there are {len(shape)}"
    if 0 in shape:
        return "the array is empty"
    lengths = dict(zip(names, named_shape(names, shape), strict=True))
    if lengths.get("reim", 2) != 2:
        return f"{quoted} puts reim on an axis of length {lengths['reim']}, not 2"
    if "user" in names and lengths.get("rx", 1) > lengths["tx"]:
        return f"{quoted} gives users {lengths['rx']} antennas, more than the base station's {lengths['tx']}"
    return None


def named_shape(names: list[str], shape: Sequence[int]) -> tuple[int, ...]:
    """One length per name."""
    return (*shape, *[1] * len(names))[: len(names)]


def join_cell(cell: NDArray, names: list[str]) -> tuple[NDArray, list[str]]:
    """A cell array as one zero-padded array, and its axes: the cell's own, then its entries'.

    A row or column of cells may be named as one axis, or not at all if it is the users'.
    """
    entries = [np.asarray(entry) for entry in cell.flat]
    if "rx" not in names and all(entry.size == max(entry.shape, default=1) for entry in entries):
        entries = [entry.ravel() for entry in entries]  # MATLAB has rows, but no vectors
    own, depth = set(names[: cell.ndim]), max(entry.ndim for entry in entries)
    named_in_full = own <= {"user", "drop", "time"} and len(names) >= cell.ndim + depth
    if cell.size == max(cell.shape) and not named_in_full:
        cell = cell.ravel()
    if cell.ndim == 1 and "user" not in names and names[0] not in ("drop", "time"):
        names = ["user", *names]
    inner = names[cell.ndim :]
    shapes = np.array([named_shape(inner, entry.shape) for entry in entries], int)
    largest = shapes.max(axis=0)
    ragged = [name for name, lengths in zip(inner, shapes.T, strict=True) if np.ptp(lengths) and name != "rx"]
    whole = all(entry.size == shape.prod() for entry, shape in zip(entries, shapes, strict=True))
    whole = whole and "tx" in inner[:depth]
    if ragged or not whole or any(entry.dtype.kind not in "iufc" for entry in entries):
        found = ", ".join(dict.fromkeys(f"{entry.dtype} {entry.shape}" for entry in entries[:6]))
        raise ValueError(
            f'axes="{" ".join(names)}" does not fit a cell array {cell.shape} of {found}. '
            "The cell's axes come first, and its entries must be numbers that differ only along rx. "
            f"{advice(cell.ndim + entries[0].ndim)}"
        )
    check_loadable(f"the cell array {cell.shape}", 16 * cell.size * int(largest.prod()))
    joined = np.zeros((cell.size, *largest), np.result_type(*{entry.dtype for entry in entries}))
    for target, entry, shape in zip(joined, entries, shapes, strict=True):
        target[tuple(map(slice, shape))] = entry.reshape(shape)
    return joined.reshape(*cell.shape, *largest), names
