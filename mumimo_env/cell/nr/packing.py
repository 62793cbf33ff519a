"""Packing for SIMD: between the kernels' packs of 16 subbands, and plain arrays with a subband axis."""

import math

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.scratch import pack_count
from mumimo_env.kernel.jit import entry_point
from mumimo_env.kernel.lane_math import squared_norm
from mumimo_env.kernel.lanes import COMPLEX, LANES, total


def plain_reals(lanes: NDArray, subbands: int) -> NDArray[np.float32]:
    """From (..., B) of REAL to (..., S)."""
    return lanes["lanes"].reshape(*lanes.shape[:-1], -1)[..., :subbands].copy()


def plain_matrices(lanes: NDArray, subbands: int, row_scales: NDArray, dtype: type = np.complex64) -> NDArray:
    """From (..., B, rows, columns) of COMPLEX to (..., S, rows, columns), with each row times its scale."""
    outer = lanes.shape[:-3]
    return chosen_matrices(lanes, np.arange(math.prod(outer)).reshape(outer), subbands, row_scales, dtype)


def chosen_matrices(
    lanes: NDArray, chosen: NDArray[np.intp], subbands: int, row_scales: NDArray, dtype: type = np.complex64
) -> NDArray:
    """Like `plain_matrices`, for those at these flat indices. The result begins with the axes of `chosen`."""
    rows, columns = lanes.shape[-2:]
    plain: NDArray = np.empty((*chosen.shape, subbands, rows, columns), dtype)
    _unpack(_stacked(lanes), chosen.ravel(), _scales(row_scales, (*chosen.shape, rows)), _stacked(plain))
    return plain


def lane_matrices(plain: NDArray, row_scales: NDArray) -> NDArray:
    """The inverse of `plain_matrices`. Lanes past the last subband are zero."""
    *outer, subbands, rows, columns = plain.shape
    lanes = np.zeros((*outer, pack_count(subbands), rows, columns), COMPLEX)
    pack_into(lanes, np.arange(math.prod(outer)), plain, row_scales)
    return lanes


def pack_into(lanes: NDArray, chosen: NDArray[np.intp], plain: NDArray, row_scales: NDArray) -> float:
    """The inverse of `chosen_matrices`. It returns the entries' energy, which shows NaN or overflow."""
    scales = _scales(row_scales, (*plain.shape[:-3], plain.shape[-2]))
    with np.errstate(over="ignore"):  # a number past single precision becomes infinite
        return _pack(
            _stacked(plain.astype(np.complex64, copy=False)), scales, chosen.ravel(), _stacked(lanes)
        )


def _stacked(matrices: NDArray) -> NDArray:
    return np.require(matrices, requirements=["C", "W"]).reshape(-1, *matrices.shape[-3:])


def _scales(scales: NDArray, shape: tuple[int, ...]) -> NDArray[np.float64]:
    return np.array(np.broadcast_to(scales, shape), float, order="C").reshape(-1, shape[-1])


@entry_point
def _unpack(lanes: NDArray, chosen: NDArray, scales: NDArray, plain: NDArray) -> None:
    _, subbands, rows, columns = plain.shape
    for i, source in enumerate(chosen):
        for subband in range(subbands):
            pack = subband // LANES
            lane = subband % LANES
            for row in range(rows):
                for column in range(columns):
                    entry = lanes[source, pack, row, column]
                    scale = scales[i, row]
                    plain[i, subband, row, column] = complex(scale * entry.re[lane], scale * entry.im[lane])


@entry_point
def _pack(plain: NDArray, scales: NDArray, chosen: NDArray, lanes: NDArray) -> float:
    _, subbands, rows, columns = plain.shape
    energy = 0.0
    for i, target in enumerate(chosen):
        for subband in range(subbands):
            pack = subband // LANES
            lane = subband % LANES
            for row in range(rows):
                for column in range(columns):
                    entry, value = lanes[target, pack, row, column], plain[i, subband, row, column]
                    entry.re[lane], entry.im[lane] = scales[i, row] * value.real, scales[i, row] * value.imag
        for matrix in lanes[target]:
            for entries in matrix:
                energy += total(squared_norm(entries))
    return energy


@entry_point
def unpack_beams(beams: NDArray, streams: NDArray, amplitudes: NDArray, precoders: NDArray) -> None:
    """From each episode's beams, which are in the order of the users, to `precoders`, (N, K, S, M, 2)."""
    for episode, amplitude in enumerate(amplitudes):
        for subband in range(streams.shape[2]):
            pack, lane = divmod(subband, LANES)
            place = 0
            for k in range(streams.shape[1]):
                for stream in range(streams[episode, k, subband]):
                    for port, entry in enumerate(beams[episode, pack, place]):
                        value = complex(entry.re[lane], entry.im[lane])
                        precoders[episode, k, subband, port, stream] = amplitude * value
                    place += 1
