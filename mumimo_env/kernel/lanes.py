"""Sixteen single-precision numbers that compiled code treats as one, each in its own vector lane.

Arrays of `REAL` or `COMPLEX` records hold them, `load` and `store` move them, and the usual operators work
lane by lane, also with a plain number. A comparison gives a mask for `where`. LLVM splits the vectors to
suit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
CACHE_LINE = 64
REAL = np.dtype([("lanes", np.float32, LANES)])
COMPLEX = np.dtype([("re", np.float32, LANES), ("im", np.float32, LANES)])

Lanes = Any
"""Real lanes, complex lanes or a mask. The types exist only in compiled code, so mypy cannot see them."""

_FLOATS, _WORDS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_LLVM_TYPES = {
    "real": _FLOATS,
    "complex": ir.ArrayType(_FLOATS, 2),
    "mask": ir.VectorType(ir.IntType(1), LANES),
}
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self, kind: str) -> None:
        super().__init__(name=f"{kind}_lanes")
        self.kind = kind


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _LLVM_TYPES[kind.kind])


_REAL, _COMPLEX, _MASK = map(_LanesType, _LLVM_TYPES)


def _result_type(*operands: Any) -> _LanesType:
    return (
        _COMPLEX if any(each == _COMPLEX or isinstance(each, types.Complex) for each in operands) else _REAL
    )


class _LaneEmitter:
    """Writes the instructions of one operation. It holds a value as a list of its one or two parts."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.operands = [self._parts(*each) for each in zip(signature.args, arguments, strict=True)]

    def _parts(self, kind: Any, value: Any) -> list[Any]:
        if kind == _COMPLEX:
            return [self.builder.extract_value(value, part) for part in (0, 1)]
        if isinstance(kind, types.Complex):
            value = self.context.cast(self.builder, value, kind, types.complex64)
            return [self._spread(self.builder.extract_value(value, part)) for part in (0, 1)]
        if isinstance(kind, types.Number):
            return [self._spread(self.context.cast(self.builder, value, kind, types.float32))]
        if isinstance(kind, types.Record):  # the address of each part
            first = self.builder.bitcast(value, _FLOATS.as_pointer())
            return [self.builder.gep(first, [ir.IntType(32)(part)]) for part in range(len(kind.fields))]
        return [value]

    def _spread(self, number: Any) -> Any:
        vector = self.builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
        return self.builder.shuffle_vector(vector, vector, _WORDS([0] * LANES))

    def packed(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else cgutils.pack_array(self.builder, parts)

    def widened(self, *values: list[Any]) -> list[tuple[Any, ...]]:
        """Pair up the values part by part. If one is complex, a real one gets an imaginary part of zero."""
        count = max(map(len, values))
        return list(zip(*([*parts, _FLOATS(None)][:count] for parts in values), strict=True))

    def add(self, a: list[Any], b: list[Any]) -> list[Any]:
        return [self.builder.fadd(x, y, flags=_FUSE) for x, y in self.widened(a, b)]

    def sub(self, a: list[Any], b: list[Any]) -> list[Any]:
        return [self.builder.fsub(x, y, flags=_FUSE) for x, y in self.widened(a, b)]

    def mul(self, a: list[Any], b: list[Any]) -> list[Any]:
        products = [self.builder.fmul(x, y, flags=_FUSE) for x in a for y in b]
        if len(products) < 4:
            return products
        return [*self.sub(products[:1], products[3:]), *self.add(products[1:2], products[2:3])]

    def add_product(self, addend: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
        real = self.sub(self.add(addend[:1], self.mul(a[:1], b[:1])), self.mul(a[1:], b[1:]))
        imaginary = self.add(self.add(addend[1:], self.mul(a[:1], b[1:])), self.mul(a[1:], b[:1]))
        return [*real, *imaginary]

    def truediv(self, a: list[Any], b: list[Any]) -> list[Any]:
        [divisor] = b  # it must be real
        return [self.builder.fdiv(x, divisor) for x in a]

    def lt(self, a: list[Any], b: list[Any]) -> list[Any]:
        return [self.builder.fcmp_ordered("<", *a, *b)]

    def gt(self, a: list[Any], b: list[Any]) -> list[Any]:
        return self.lt(b, a)

    def eq(self, a: list[Any], b: list[Any]) -> list[Any]:
        return [self.builder.fcmp_ordered("==", *a, *b)]

    def where(self, mask: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
        return [self.builder.select(mask[0], x, y) for x, y in self.widened(a, b)]

    def load(self, addresses: list[Any]) -> list[Any]:
        return [self.builder.load(address, align=4) for address in addresses]

    def store(self, addresses: list[Any], value: list[Any]) -> list[Any]:
        for address, part in zip(addresses, [*value, _FLOATS(None)], strict=False):
            self.builder.store(part, address, align=4)
        return [self.context.get_dummy_value()]

    def spread(self, value: list[Any]) -> list[Any]:
        return value

    def real(self, z: list[Any]) -> list[Any]:
        return z[:1]

    def imag(self, z: list[Any]) -> list[Any]:
        return z[1:]

    def conj(self, z: list[Any]) -> list[Any]:
        return [z[0], self.builder.fneg(z[1])]

    def abs2(self, z: list[Any]) -> list[Any]:
        return self.add(self.mul(z[:1], z[:1]), self.mul(z[1:], z[1:]))

    def sqrt(self, x: list[Any]) -> list[Any]:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        return [self.builder.call(function, x)]

    def exponent(self, x: list[Any]) -> list[Any]:
        return [self.builder.sitofp(self._exponent_bits(x[0]), _FLOATS)]

    def mantissa(self, x: list[Any]) -> list[Any]:
        exponent = self.builder.shl(self._exponent_bits(x[0]), _WORDS([23] * LANES))
        return [self.builder.bitcast(self.builder.sub(self.builder.bitcast(x[0], _WORDS), exponent), _FLOATS)]

    def _exponent_bits(self, x: Any) -> Any:
        lowest = int(np.float32(0.5**0.5).view(np.int32))
        above = self.builder.sub(self.builder.bitcast(x, _WORDS), _WORDS([lowest] * LANES))
        return self.builder.ashr(above, _WORDS([23] * LANES))

    def total(self, x: list[Any]) -> list[Any]:
        vector = x[0]
        while half := vector.type.count // 2:
            orders = (ir.VectorType(ir.IntType(32), half)(list(range(at, at + half))) for at in (0, half))
            vector = self.builder.fadd(
                *(self.builder.shuffle_vector(vector, vector, each) for each in orders)
            )
        number = self.builder.extract_element(vector, ir.IntType(32)(0))
        return [self.builder.fpext(number, ir.DoubleType())]

    def any_of(self, mask: list[Any]) -> list[Any]:
        bits = self.builder.bitcast(mask[0], ir.IntType(LANES))
        return [self.builder.icmp_unsigned("!=", bits, bits.type(0))]


def _generator(operation: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = _LaneEmitter(context, builder, signature, arguments)
        return emit.packed(getattr(emit, operation)(*emit.operands))

    return generate


def _define_operator(function: Callable[..., Any], operation: str, result: _LanesType | None) -> None:
    def typer(a: Any, b: Any) -> _LanesType | None:
        if isinstance(a, _LanesType) or isinstance(b, _LanesType):
            return result or _result_type(a, b)
        return None

    type_callable(function)(lambda _context: typer)
    for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *operands)(_generator(operation))


for _name in ("add", "sub", "mul", "truediv"):
    _define_operator(getattr(operator, _name), _name, None)
    _define_operator(getattr(operator, f"i{_name}"), _name, None)
for _name in ("lt", "gt", "eq"):
    _define_operator(getattr(operator, _name), _name, _MASK)


@intrinsic
def load(_typing: Any, record: Any) -> Any:
    return (_COMPLEX if len(record.fields) == 2 else _REAL)(record), _generator("load")


@intrinsic
def store(_typing: Any, record: Any, value: Any) -> Any:
    """Write lanes into a record. The value may be a plain number."""
    return types.void(record, value), _generator("store")


@intrinsic
def spread(_typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _result_type(number)(number), _generator("spread")


@intrinsic
def where(_typing: Any, mask: Any, a: Any, b: Any) -> Any:
    return _result_type(a, b)(mask, a, b), _generator("where")


@intrinsic
def add_product(_typing: Any, addend: Any, a: Any, b: Any) -> Any:
    """`addend + a * b` of complex numbers in four fused instructions, where the operators take six."""
    return _COMPLEX(addend, a, b), _generator("add_product")


@intrinsic
def real(_typing: Any, z: Any) -> Any:
    return _REAL(z), _generator("real")


@intrinsic
def imag(_typing: Any, z: Any) -> Any:
    return _REAL(z), _generator("imag")


@intrinsic
def conj(_typing: Any, z: Any) -> Any:
    return _COMPLEX(z), _generator("conj")


@intrinsic
def abs2(_typing: Any, z: Any) -> Any:
    return _REAL(z), _generator("abs2")


@intrinsic
def sqrt(_typing: Any, x: Any) -> Any:
    return _REAL(x), _generator("sqrt")


@intrinsic
def exponent(_typing: Any, x: Any) -> Any:
    """The whole number `e` in `x = m 2^e`, with `m` from `sqrt(1/2)` to `sqrt(2)`. `x` must be positive."""
    return _REAL(x), _generator("exponent")


@intrinsic
def mantissa(_typing: Any, x: Any) -> Any:
    """The `m` of `exponent`."""
    return _REAL(x), _generator("mantissa")


@intrinsic
def total(_typing: Any, x: Any) -> Any:
    """The sum of the lanes, as a plain number."""
    return types.float64(x), _generator("total")


@intrinsic
def any_of(_typing: Any, mask: Any) -> Any:
    return types.boolean(mask), _generator("any_of")


@intrinsic
def prefetch(_typing: Any, record: Any, offset: Any) -> Any:
    """Ask for the cache line that lies so many bytes after a record. Any address is safe."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address = builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *3 * [cgutils.int32_t]])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        reading, into_second_level, data = map(cgutils.int32_t, (0, 2, 1))
        builder.call(function, [address, reading, into_second_level, data])
        return context.get_dummy_value()

    return types.void(record, offset), generate
