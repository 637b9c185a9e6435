"""Eight complex128 values at once, for numba kernels.

A `ComplexPack` has the usual operators, and a scalar that meets it is broadcast. In memory it
takes 16 floats: the real parts, then the imaginary ones.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from hpcseis.jit import inlined, simd

LANES = simd.lanes(np.float64)
FLOATS = 2 * LANES  # that one pack takes in memory
_REAL = simd.Pack(types.float64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

Parts = tuple[Any, Any]  # LLVM vectors; the imaginary one is None for a real operand


class ComplexPack(types.Type):
    def __init__(self) -> None:
        super().__init__("ComplexPack")


_COMPLEX = ComplexPack()


@register_model(ComplexPack)
class _PackLayout(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", _REAL), ("imag", _REAL)])


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    if kind == _COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if isinstance(kind, types.Complex):
        value = context.cast(builder, value, kind, types.complex128)
        real, imag = (simd.repeat(builder, builder.extract_value(value, n), LANES) for n in (0, 1))
        return real, imag
    return simd.repeat(builder, context.cast(builder, value, kind, types.float64), LANES), None


def _joined(builder: Any, parts: Parts) -> Any:
    empty = ir.Constant(ir.LiteralStructType([_VECTOR, _VECTOR]), ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, parts[0], 0), parts[1], 1)


def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    real = builder.fadd(a[0], b[0], flags=simd.FUSED)
    if a[1] is None or b[1] is None:
        return real, b[1] if a[1] is None else a[1]
    return real, builder.fadd(a[1], b[1], flags=simd.FUSED)


def _negated(builder: Any, a: Parts) -> Parts:
    return builder.fneg(a[0]), None if a[1] is None else builder.fneg(a[1])


def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
    return _add(builder, a, _negated(builder, b))


def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    def times(x: Any, y: Any) -> Any:
        return builder.fmul(x, y, flags=simd.FUSED)

    if a[1] is None or b[1] is None:
        real, other = (a[0], b) if a[1] is None else (b[0], a)
        return times(real, other[0]), times(real, other[1])
    return (
        builder.fsub(times(a[0], b[0]), times(a[1], b[1]), flags=simd.FUSED),
        builder.fadd(times(a[0], b[1]), times(a[1], b[0]), flags=simd.FUSED),
    )


def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    one = ir.Constant(_VECTOR, [1.0] * LANES)
    if b[1] is None:
        return _multiply(builder, a, (builder.fdiv(one, b[0]), None))
    conjugate = b[0], builder.fneg(b[1])
    scale = builder.fdiv(one, _multiply(builder, b, conjugate)[0])
    return _multiply(builder, _multiply(builder, a, conjugate), (scale, None))


def _define(function: Any, emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    def typer(left: Any, right: Any) -> Any:
        numeric = all(isinstance(kind, ComplexPack | types.Number) for kind in (left, right))
        return _COMPLEX if numeric and _COMPLEX in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (_parts(context, builder, *x) for x in zip(signature.args, values, strict=True))
        return _joined(builder, emit(builder, a, b))

    type_callable(function)(lambda context: typer)
    for pair in ((ComplexPack,) * 2, (ComplexPack, types.Number), (types.Number, ComplexPack)):
        lower_builtin(function, *pair)(lower)


for _name, _emit in (("add", _add), ("sub", _subtract), ("mul", _multiply), ("truediv", _divide)):
    _define(getattr(operator, _name), _emit)
    _define(getattr(operator, "i" + _name), _emit)
type_callable(operator.neg)(lambda context: lambda kind: kind if kind == _COMPLEX else None)
lower_builtin(operator.neg, ComplexPack)(
    lambda context, builder, _, values: _joined(
        builder, _negated(builder, _parts(context, builder, _COMPLEX, values[0]))
    )
)


@simd.operation
def join(_: Any, real: Any, imag: Any) -> Any:
    return _COMPLEX(_REAL, _REAL), lambda _, builder, __, values: _joined(builder, values)


@simd.operation
def split(_: Any, pack: Any) -> Any:
    """The real and the imaginary part, as packs."""
    result = types.UniTuple(_REAL, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, result, _parts(context, builder, _COMPLEX, values[0]))

    return result(_COMPLEX), emit


@inlined
def load(array: NDArray[np.float64], index: int) -> simd.Packed:
    """Pack number `index` of a flat array."""
    return join(simd.load(array, FLOATS * index), simd.load(array, FLOATS * index + LANES))


@inlined
def store(array: NDArray[np.float64], index: int, pack: simd.Packed) -> None:
    real, imag = split(pack)
    simd.store(array, FLOATS * index, real)
    simd.store(array, FLOATS * index + LANES, imag)


@inlined
def sqrt(pack: simd.Packed) -> simd.Packed:
    """The root whose real part is not negative."""
    real, imag = split(pack)
    large = simd.sqrt(0.5 * (simd.sqrt(real * real + imag * imag) + abs(real)))
    small = 0.5 * imag / large
    signed = simd.where(imag < 0, -large, large)
    return join(simd.where(real < 0, abs(small), large), simd.where(real < 0, signed, small))


def packed(values: NDArray[np.complex128]) -> NDArray[np.float64]:
    """A flat array of packs. The last value fills the last pack."""
    rows = np.pad(values, (0, -len(values) % LANES), mode="edge").reshape(-1, 1, LANES)
    return np.concatenate([rows.real, rows.imag], axis=1).ravel()
