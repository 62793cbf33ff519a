"""Arrays and tensors that share memory. They must go on sharing it in a copy, and pickle would part them."""

import sys
from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Aliases:
    """After it has seen all arrays and tensors twice, it knows which to pickle as views."""

    def __init__(self) -> None:
        self._owners: dict[int, NDArray] = {}
        self._views: dict[int, set[tuple]] = defaultdict(set)  # by the id of their owner

    def reduced(self, value: Any) -> Any:
        """How to pickle a view of memory that something else uses too, or else NotImplemented."""
        if (array := _as_array(value)) is None:
            return NotImplemented
        owner = _owner_of(array) if array is value else self._owner_around(array)
        if owner is None or owner.dtype.hasobject or not owner.flags.forc:
            return NotImplemented
        offset = array.ctypes.data - owner.ctypes.data
        self._owners[id(owner)] = owner
        self._views[id(owner)].add((type(value), offset, array.shape, array.strides))
        if value is owner or len(self._views[id(owner)]) == 1:
            return NotImplemented
        view = (array.shape, array.dtype, owner, offset, array.strides)
        return (np.ndarray, view) if array is value else (_tensor, (view, type(value), value.requires_grad))

    def _owner_around(self, array: NDArray) -> NDArray | None:
        """The array in whose memory a tensor lies, as after `torch.from_numpy` or `Tensor.numpy`."""
        low, high = np.lib.array_utils.byte_bounds(array)
        for owner in self._owners.values():
            if owner.ctypes.data <= low < high <= owner.ctypes.data + owner.nbytes:
                return owner
        return None


def _as_array(value: Any) -> NDArray | None:
    if type(value) is np.ndarray:
        return value
    torch = sys.modules.get("torch")
    if torch and type(value) in (torch.Tensor, torch.nn.Parameter):
        with suppress(TypeError, RuntimeError):  # NumPy has no such array
            return value.detach().numpy()
    return None


def _owner_of(array: NDArray) -> NDArray:
    while type(array.base) is np.ndarray:
        array = array.base
    return array


def _tensor(view: tuple, kind: type, requires_grad: bool) -> object:
    import torch

    tensor = torch.from_numpy(np.ndarray(*view))
    return kind(tensor, requires_grad) if kind is torch.nn.Parameter else tensor.requires_grad_(requires_grad)
