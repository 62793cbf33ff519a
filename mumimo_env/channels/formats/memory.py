"""Values in memory: the user's own arrays and lists, and what SciPy reads from a .mat file."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.tree import NUMBERS, Array, CellArray, Node, Struct, entry_name, kind_of


def in_memory(source: Any) -> Struct:
    try:
        array = np.asarray(source)
    except ValueError:  # matrices of different sizes
        nested = all(isinstance(entry, list | tuple) and entry and np.ndim(entry[0]) == 2 for entry in source)
        entries = [_as_cell(drop) for drop in source] if nested else source
        array = _as_cell(entries)
    return Struct("", {"array": partial(node_of, "array", array, False)})


def _as_cell(entries: Any) -> NDArray:
    return np.fromiter(entries, object, len(entries))


def node_of(name: str, value: object, from_matlab: bool) -> Node:
    """The tree node of a value. Arrays of objects are cells, and arrays of records are structs."""
    try:
        array = np.asarray(value)
    except ValueError:
        array = _as_cell(value)
    shape, kind = array.shape, kind_of(array.dtype)
    if array.dtype.names and kind not in NUMBERS:
        if array.size == 1:
            return _struct(name, array.flat[0], from_matlab)
        return CellArray(
            name, shape, lambda at: _struct(entry_name(name, shape, at, "()"), array.flat[at], from_matlab)
        )
    if array.dtype == object and array.ndim:
        return CellArray(
            name, shape, lambda at: node_of(entry_name(name, shape, at), array.flat[at], from_matlab)
        )
    if array.dtype == object:
        kind = "sparse" if hasattr(value, "toarray") else type(array.item()).__name__
    return Array(name, shape, kind, lambda: array, None if from_matlab else lambda: array, from_matlab)


def _struct(name: str, record: np.void, from_matlab: bool) -> Struct:
    fields = record.dtype.names or ()
    return Struct(
        name, {each: partial(node_of, f"{name}.{each}", record[each], from_matlab) for each in fields}
    )
