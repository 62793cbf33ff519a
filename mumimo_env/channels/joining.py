"""From a variable whose layout is known, to one array or store."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.axes import names_of
from mumimo_env.channels.choice import Contents
from mumimo_env.channels.formats.detect import opened
from mumimo_env.channels.layout import Layout
from mumimo_env.channels.readers import RefusedError, Stamp, check_loadable
from mumimo_env.channels.stores import JoinedStore, as_numbers
from mumimo_env.channels.variables import Variable

_KEPT_BYTES = 2**26  # of the files that were last loaded whole


def is_lazy(variable: Variable) -> bool:
    """Whether a variable can be read a piece at a time. Cell arrays cannot."""
    return all(array.store for array in variable.arrays) and all(
        role != "cell" for _, role in variable.levels
    )


def join(variable: Variable, layout: Layout) -> Any:
    """The variable of an open file, with the outer axes first and zeros below the shorter arrays."""
    arrays: list[Any] = variable.arrays
    if is_lazy(variable) and not layout.as_vectors:
        stores = [array.store() for array in arrays]
        return (
            JoinedStore(stores, layout.outer, layout.inner, _dtype(variable)) if layout.outer else stores[0]
        )
    check_loadable(f"{variable.name} {variable.shape_text}", 16 * len(arrays) * math.prod(layout.inner))
    if not layout.outer:
        return as_numbers(arrays[0].read()).reshape(layout.shape_of(arrays[0].shape))
    joined: NDArray = np.zeros((len(arrays), *layout.inner), _dtype(variable))
    for target, array in zip(joined, arrays, strict=True):
        if array.size:
            shape = layout.shape_of(array.shape)
            target[tuple(map(slice, shape))] = as_numbers(array.read()).reshape(shape)
    return joined.reshape(layout.outer + layout.inner)


def _dtype(variable: Variable) -> type:
    return np.complex128 if any(array.kind == "complex" for array in variable.arrays) else np.float64


def check_empty_arrays(variable: Variable, layout: Layout) -> None:
    """Raise if a whole drop is empty, as it was never filled in. An empty array is a user with no channel."""
    empty = np.reshape([not array.size for array in variable.arrays], layout.outer)
    if not empty.any():
        return
    first = variable.arrays[int(empty.argmax())]
    outer = [axis.names for axis in layout.axes[: len(layout.outer)]]
    if ("user",) not in outer:
        raise RefusedError(f"{first.name} is empty; only a user's own array may be")
    nobody = empty & empty.all(axis=outer.index(("user",)), keepdims=True)
    if nobody.any():
        raise RefusedError(
            f"{variable.arrays[int(nobody.argmax())].name} is empty, as are all users of its drop"
        )
    warnings.warn(
        f"{first.name} is empty, so that user has no channel and gets rate zero ({empty.sum()} in all)",
        stacklevel=2,
    )


@dataclass
class FileParts(Sequence[Any]):
    """The same layout in each of many files. A file is opened when it is needed, and few are kept."""

    sources: list[tuple[Stamp, Any]]
    """Each file, and its variable."""
    layout: Layout
    """The layout of one file."""
    keeps_all: bool
    _kept: dict[int, Any] = field(default_factory=dict)
    _kept_bytes: int = 0

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, number: Any) -> Any:
        if number not in self._kept:
            while self._kept_bytes > _KEPT_BYTES and not self.keeps_all:
                self._kept_bytes -= getattr(self._kept.pop(next(iter(self._kept))), "nbytes", 0)
            file, name = self.sources[number]
            file.check()
            with opened(file.path) as root:
                self._kept[number] = join(Contents(root, str(file.path)).named(name), self.layout)
            self._kept_bytes += getattr(self._kept[number], "nbytes", 0)
        return self._kept[number]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.sources, self.layout, self.keeps_all)


def join_files(sources: list[tuple[Stamp, Any]], layout: Layout, are_lazy: bool) -> JoinedStore:
    """Files along the first axis. If every drop needs them all, those that load whole are all kept."""
    keeps_all = names_of(layout.axes[:1])[0] != "drop"
    if keeps_all and not are_lazy:
        check_loadable(f"the {len(sources)} files", 16 * math.prod(layout.shape))
    of_one = layout._replace(axes=layout.axes[1:], outer=layout.outer[1:])
    parts = FileParts(sources, of_one, keeps_all)
    return JoinedStore(parts, layout.outer[:1], of_one.outer + of_one.inner, np.complex128)
