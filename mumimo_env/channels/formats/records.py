"""Arrays of records, which NumPy calls structured and HDF5 compound."""

from functools import partial

import numpy as np

from mumimo_env.channels.stores import FieldStore
from mumimo_env.channels.tree import NUMBERS, Array, Node, Struct, kind_of


def with_fields(records: Array, dtype: np.dtype) -> Node:
    """Records as a struct of arrays. Any other array stays as it is."""
    if not dtype.names or records.kind in NUMBERS:
        return records
    return Struct(records.name, {name: partial(_field, records, name, dtype[name]) for name in dtype.names})


def _field(records: Array, name: str, dtype: np.dtype) -> Node:
    shape, read, store = records.shape + dtype.shape, records.read, records.store
    assert read is not None
    field = Array(
        f"{records.name}.{name}",
        shape,
        kind_of(dtype.base),
        lambda: read()[name],
        (lambda: FieldStore(store(), name, shape)) if store else None,
    )
    return with_fields(field, dtype.base)
