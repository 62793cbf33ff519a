"""Packing for SIMD: between the kernels' packs of 16 subbands, and plain arrays with a subband axis."""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.scratch import pack_count
from mumimo_env.kernel.jit import entry_point
from mumimo_env.kernel.lanes import COMPLEX, LANES


def plain_reals(lanes: NDArray, subbands: int) -> NDArray[np.float32]:
    """From (..., B) of REAL to (..., S)."""
    return lanes["lanes"].reshape(*lanes.shape[:-1], -1)[..., :subbands].copy()


def plain_matrices(lanes: NDArray, subbands: int, row_scales: NDArray) -> NDArray[np.complex64]:
    """From (..., B, rows, columns) of COMPLEX to (..., S, rows, columns), with each row times its scale."""
    *outer, _, rows, columns = lanes.shape
    plain = np.empty((*outer, subbands, rows, columns), np.complex64)
    _unpack(_stacked(lanes), _scales(row_scales, (*outer, rows)), _stacked(plain))
    return plain


def lane_matrices(plain: NDArray, row_scales: NDArray) -> NDArray:
    """The inverse of `plain_matrices`. Lanes past the last subband are zero."""
    *outer, subbands, rows, columns = plain.shape
    lanes = np.zeros((*outer, pack_count(subbands), rows, columns), COMPLEX)
    _pack(
        _stacked(plain.astype(np.complex64, copy=False)), _scales(row_scales, (*outer, rows)), _stacked(lanes)
    )
    return lanes


def _stacked(matrices: NDArray) -> NDArray:
    return np.require(matrices, requirements=["C", "W"]).reshape(-1, *matrices.shape[-3:])


def _scales(scales: NDArray, shape: tuple[int, ...]) -> NDArray[np.float64]:
    return np.array(np.broadcast_to(scales, shape), float, order="C").reshape(-1, shape[-1])


@entry_point
def _unpack(lanes: NDArray, scales: NDArray, plain: NDArray) -> None:
    count, subbands, rows, columns = plain.shape
    for i in range(count):
        for subband in range(subbands):
            pack = subband // LANES
            lane = subband % LANES
            for row in range(rows):
                for column in range(columns):
                    entry = lanes[i, pack, row, column]
                    scale = scales[i, row]
                    plain[i, subband, row, column] = complex(scale * entry.re[lane], scale * entry.im[lane])


@entry_point
def _pack(plain: NDArray, scales: NDArray, lanes: NDArray) -> None:
    count, subbands, rows, columns = plain.shape
    for i in range(count):
        for subband in range(subbands):
            pack = subband // LANES
            lane = subband % LANES
            for row in range(rows):
                for column in range(columns):
                    entry, value = lanes[i, pack, row, column], plain[i, subband, row, column]
                    entry.re[lane], entry.im[lane] = scales[i, row] * value.real, scales[i, row] * value.imag
