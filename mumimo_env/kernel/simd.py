"""Operations on complex rows, written as vector instructions.

Rows here have 6 to 30 entries, too few for LLVM to vectorise a loop over them by itself. Each
operation covers the first `n` entries rounded up to a multiple of `VECTOR_WIDTH`, so rows are stored at
`padded` length with zeros at the end. LLVM splits the vectors to suit any processor.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

VECTOR_WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), 2 * VECTOR_WIDTH)  # re, im, re, im, ...
_ALTERNATING = ir.Constant(_VECTOR, [-1.0, 1.0] * VECTOR_WIDTH)
_FUSE = ("contract",)


def padded(length: int) -> int:
    """The stored length of a row with `length` entries."""
    return -(-length // VECTOR_WIDTH) * VECTOR_WIDTH


def zero_rows(*shape: int, dtype: DTypeLike = np.complex128) -> NDArray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = np.dtype(dtype).itemsize * int(np.prod(shape))
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


class _Emitter:
    """Writes the instructions of one operation."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        self.length = arguments[-1]
        self.rows = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                self.rows.append(builder.bitcast(array.data, _VECTOR.as_pointer()))
                if context.enable_boundscheck:  # numba checks only the indexing that it compiles itself
                    with builder.if_then(builder.icmp_signed(">", self.length, array.nitems)):
                        context.call_conv.return_user_exc(builder, IndexError, ("a row is too short",))

    @contextmanager
    def each_vector(self) -> Iterator[list[Any]]:
        """Loop along the row arguments, giving the address of one vector in each."""
        index = self.length.type
        count = self.builder.udiv(self.builder.add(self.length, index(VECTOR_WIDTH - 1)), index(VECTOR_WIDTH))
        with cgutils.for_range(self.builder, count) as loop:
            yield [self.builder.gep(row, [loop.index]) for row in self.rows]

    def load(self, address: Any) -> Any:
        return self.builder.load(address, align=8)

    def store(self, vector: Any, address: Any) -> None:
        self.builder.store(vector, address, align=8)

    def pick(self, first: Any, second: Any, lanes: list[int]) -> Any:
        order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
        return self.builder.shuffle_vector(first, second, order)

    def swap_parts(self, vector: Any) -> Any:
        return self.pick(vector, vector, [lane ^ 1 for lane in range(2 * VECTOR_WIDTH)])

    def spread(self, real: Any) -> Any:
        vector = self.builder.insert_element(_VECTOR(None), real, ir.IntType(32)(0))
        return self.pick(vector, vector, [0] * 2 * VECTOR_WIDTH)

    def spread_complex(self, number: Any) -> tuple[Any, Any]:
        """(p, q) such that number * v = p * v + q * swap_parts(v)."""
        real, imag = (self.spread(self.builder.extract_value(number, part)) for part in (0, 1))
        return real, self.builder.fmul(imag, _ALTERNATING)

    def multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(a, b, flags=_FUSE), c, flags=_FUSE)

    def complex_multiply_add(self, factor: tuple[Any, Any], vector: Any, addend: Any) -> Any:
        partial = self.multiply_add(factor[0], vector, addend)
        return self.multiply_add(factor[1], self.swap_parts(vector), partial)

    def sum_both(self, first: Any, second: Any) -> list[Any]:
        """The sum of the lanes of each of two vectors."""
        even = [lane // 2 * 2 + lane % 2 * 2 * VECTOR_WIDTH for lane in range(2 * VECTOR_WIDTH)]
        odd = [lane + 1 for lane in even]
        pairs = self.builder.fadd(self.pick(first, second, even), self.pick(first, second, odd))
        while (half := pairs.type.count // 2) > 1:
            low, high = (self.pick(pairs, pairs, list(range(i, i + half))) for i in (0, half))
            pairs = self.builder.fadd(low, high)
        return [self.builder.extract_element(pairs, ir.IntType(32)(part)) for part in (0, 1)]


@intrinsic
def dot(_typing: Any, x: Any, y: Any, n: Any) -> Any:
    """The sum of x * conj(y)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _Emitter(context, builder, signature, arguments)
        real, imag = (cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(2))
        with emit.each_vector() as (at_x, at_y):
            u, v = emit.load(at_x), emit.load(at_y)
            builder.store(emit.multiply_add(u, v, builder.load(real)), real)
            builder.store(emit.multiply_add(u, emit.swap_parts(v), builder.load(imag)), imag)
        parts = emit.sum_both(builder.load(real), builder.fmul(builder.load(imag), _ALTERNATING))
        return cgutils.make_anonymous_struct(builder, parts)

    return types.complex128(x, y, types.intp), generate


@intrinsic
def add_multiple(_typing: Any, y: Any, factor: Any, x: Any, n: Any) -> Any:
    """y += factor * x."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = _Emitter(context, builder, signature, arguments)
        spread = emit.spread_complex(arguments[1])
        with emit.each_vector() as (at_y, at_x):
            emit.store(emit.complex_multiply_add(spread, emit.load(at_x), emit.load(at_y)), at_y)

    return types.void(y, types.complex128, x, types.intp), generate


@intrinsic
def set_multiple(_typing: Any, y: Any, factor: Any, x: Any, n: Any) -> Any:
    """y = factor * x, for a real factor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = _Emitter(context, builder, signature, arguments)
        spread = emit.spread(arguments[1])
        with emit.each_vector() as (at_y, at_x):
            emit.store(builder.fmul(spread, emit.load(at_x)), at_y)

    return types.void(y, types.float64, x, types.intp), generate


@intrinsic
def rotate(_typing: Any, x: Any, y: Any, cosine: Any, sine: Any, n: Any) -> Any:
    """x, y = cosine * x + sine * y, cosine * y - conj(sine) * x, for a real cosine."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = _Emitter(context, builder, signature, arguments)
        keep, forward = emit.spread(arguments[2]), emit.spread_complex(arguments[3])
        backward = (builder.fneg(forward[0]), forward[1])
        with emit.each_vector() as (at_x, at_y):
            u, v = emit.load(at_x), emit.load(at_y)
            emit.store(emit.complex_multiply_add(forward, v, builder.fmul(keep, u)), at_x)
            emit.store(emit.complex_multiply_add(backward, u, builder.fmul(keep, v)), at_y)

    return types.void(x, y, types.float64, types.complex128, types.intp), generate


@intrinsic
def prefetch(_typing: Any, x: Any, n: Any) -> Any:
    """Ask the processor to fetch a row that will soon be read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, word = _Emitter(context, builder, signature, arguments), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        with emit.each_vector() as (at_x,):  # the words say: to be read, soon, as data
            builder.call(hint, [builder.bitcast(at_x, cgutils.voidptr_t), word(0), word(3), word(1)])

    return types.void(x, types.intp), generate
