"""Explicit SIMD values for numba kernels.

A `Pack` is 64 bytes of floats (16 in float32, 8 in float64) with the usual operators.
LLVM splits it into whatever vectors the processor has, so kernels stay portable. A scalar
that meets a pack is broadcast and takes the pack's precision. Comparisons give a `Mask`, and
are false for NaN.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

PACK_BYTES = 64
FUSED = ("contract",)
_INT32 = ir.IntType(32)

Packed = Any  # a Pack or a Mask, in the annotations of kernels


def lanes(dtype: DTypeLike) -> int:
    """The number of values in a pack."""
    return PACK_BYTES // np.dtype(dtype).itemsize


def aligned_full(size: int, value: float | None, dtype: DTypeLike) -> NDArray[Any]:
    """A flat array that starts on a cache line, so that no pack straddles two.

    With no `value`, it is left unset.
    """
    raw = np.empty(size + lanes(dtype), dtype)
    start = -raw.ctypes.data % PACK_BYTES // raw.itemsize
    array = raw[start : start + size]
    if value is not None:
        array.fill(value)
    return array


class Pack(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = 8 * PACK_BYTES // dtype.bitwidth
        super().__init__(f"Pack({dtype})")


class Mask(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(f"Mask({count})")


def _vector_type(kind: Any) -> Any:
    if isinstance(kind, Mask):
        return ir.VectorType(ir.IntType(1), kind.count)
    return ir.VectorType(
        ir.FloatType() if kind.dtype.bitwidth == 32 else ir.DoubleType(), kind.count
    )


@register_model(Pack)
@register_model(Mask)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _vector_type(kind))


def _pack_among(*kinds: Any) -> Any:
    """The pack type that these operands combine into, or None."""
    packs = {kind for kind in kinds if isinstance(kind, Pack)}
    numeric = all(isinstance(kind, Pack | types.Number) for kind in kinds)
    return packs.pop() if numeric and len(packs) == 1 else None


def repeat(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INT32, count), None))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    pack = _pack_among(*kinds)
    return [
        value
        if kind == pack
        else repeat(builder, context.cast(builder, value, kind, pack.dtype), pack.count)
        for kind, value in zip(kinds, values, strict=True)
    ]


def _define_binary(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        pack = _pack_among(left, right)
        return Mask(pack.count) if pack and compares else pack

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, values))

    type_callable(function)(lambda context: typer)
    for operands in ((Pack, Pack), (Pack, types.Number), (types.Number, Pack)):
        lower_builtin(function, *operands)(lower)


def _define_closed(function: Any, kind: type, arity: int, emit: Callable[..., Any]) -> None:
    """An operation whose operands and result all have one type."""

    def unary(value: Any) -> Any:
        return value if isinstance(value, kind) else None

    def binary(left: Any, right: Any) -> Any:
        return unary(left) if left == right else None

    type_callable(function)(lambda context: unary if arity == 1 else binary)
    lower_builtin(function, *[kind] * arity)(lambda _, builder, __, values: emit(builder, *values))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    vector = values[-1].type
    suffix = f"v{vector.count}f{32 if vector.element == ir.FloatType() else 64}"
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values, fastmath=("reassoc",) if "reduce" in name else ())


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=FUSED)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_binary(getattr(operator, _name), _arithmetic(_instruction))
    _define_binary(getattr(operator, "i" + _name), _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _define_binary(getattr(operator, _name), _comparison(_symbol), compares=True)
_define_closed(operator.neg, Pack, 1, lambda builder, a: builder.fneg(a))
_define_closed(abs, Pack, 1, lambda builder, a: _call(builder, "fabs", a.type, a))
_define_closed(operator.and_, Mask, 2, lambda builder, a, b: builder.and_(a, b))
_define_closed(operator.or_, Mask, 2, lambda builder, a, b: builder.or_(a, b))
_define_closed(operator.invert, Mask, 1, lambda builder, a: builder.not_(a))


def operation(definition: Callable[..., Any]) -> Callable[..., Any]:
    """`intrinsic`, with a type that lets kernels call the result without the typing context."""
    return intrinsic(definition)


def address_of(context: Any, builder: Any, kind: Any, values: Any, count: int) -> Any:
    array, index = values[:2]
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer()), vector


@operation
def load(_: Any, array: Any, index: Any) -> Any:
    """The pack that starts at `array[index]`; the array is flat and the index unchecked."""
    pack = Pack(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, vector = address_of(context, builder, array, values, pack.count)
        return builder.load(address, align=array.dtype.bitwidth // 8, typ=vector)

    return pack(array, types.intp), emit


@operation
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write a pack at `array[index]`. The array has the pack's precision."""
    if array.dtype != pack.dtype:
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, _ = address_of(context, builder, array, values, pack.count)
        builder.store(values[2], address, align=array.dtype.bitwidth // 8)

    return types.void(array, types.intp, pack), emit


@operation
def fill(_: Any, like: Any, scalar: Any) -> Any:
    """A pack of the same type as `like`, with `scalar` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _vectors(context, builder, signature.args, values)[1]

    return like(like, scalar), emit


@operation
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane by lane, `chosen if mask else otherwise`; one of the two may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(
            values[0], *_vectors(context, builder, signature.args[1:], values[1:])
        )

    return _pack_among(chosen, otherwise)(mask, chosen, otherwise), emit


@operation
def sqrt(_: Any, pack: Any) -> Any:
    """Square roots; NaN for negative lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "sqrt", values[0].type, values[0])

    return pack(pack), emit


@operation
def any_lane(_: Any, mask: Any) -> Any:
    """Whether the mask is true anywhere."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(mask.count)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


@operation
def lane_span(_: Any, mask: Any) -> Any:
    """The first and the last lane in which the mask is true. It must be true somewhere."""
    result = types.UniTuple(types.intp, 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = context.get_value_type(types.intp)
        bits = builder.zext(builder.bitcast(values[0], ir.IntType(mask.count)), word)
        last = builder.sub(word(word.width - 1), builder.ctlz(bits, cgutils.true_bit))
        return context.make_tuple(builder, result, [builder.cttz(bits, cgutils.true_bit), last])

    return result(mask), emit


@operation
def total(_: Any, pack: Any) -> Any:
    """The sum over lanes, taken in float64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        double = ir.DoubleType()
        wide = builder.fpext(values[0], ir.VectorType(double, pack.count))
        return _call(builder, "vector.reduce.fadd", double, double(0), wide)

    return types.float64(pack), emit


@operation
def width(_: Any, array: Any) -> Any:
    """The number of this array's values in a pack, as a constant."""
    return types.intp(array), lambda context, *__: context.get_constant(
        types.intp, Pack(array.dtype).count
    )


@operation
def neighbours(_: Any, before: Any, pack: Any, after: Any) -> Any:
    """The middle one of three packs in a row, as read from 2 and 1 lanes back, 1 and 2 on."""
    result, count = types.UniTuple(pack, 4), pack.count

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices = ir.VectorType(_INT32, count)
        moved = [
            builder.shuffle_vector(*pair, ir.Constant(indices, list(range(start, start + count))))
            for pair, starts in ((values[:2], (count - 2, count - 1)), (values[1:], (1, 2)))
            for start in starts
        ]
        return context.make_tuple(builder, result, moved)

    return result(pack, pack, pack), emit


def _swap_float_mode(builder: Any, change: Callable[[Any, int], Any]) -> Any:
    """Set the control register to `change(old, bits that flush)`, and return the old value."""
    word, void = ir.IntType(64), ir.VoidType()

    def call(name: str, result: Any, *values: Any) -> Any:
        signature = ir.FunctionType(result, [value.type for value in values])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)

    machine = binding.get_process_triple().split("-")[0]
    if machine == "x86_64":
        slot = cgutils.alloca_once(builder, _INT32)
        address = builder.bitcast(slot, cgutils.voidptr_t)
        call("llvm.x86.sse.stmxcsr", void, address)
        old = builder.zext(builder.load(slot), word)
        builder.store(builder.trunc(change(old, 0x8040), _INT32), slot)
        call("llvm.x86.sse.ldmxcsr", void, address)
        return old
    if machine in ("aarch64", "arm64"):
        old = builder.asm(ir.FunctionType(word, []), "mrs $0, fpcr", "=r", [], True)
        builder.asm(
            ir.FunctionType(void, [word]), "msr fpcr, $0", "r", [change(old, 1 << 24)], True
        )
        return old
    return word(0)


@operation
def flush_denormals(_: Any) -> Any:
    """Treat denormal numbers, which are slow, as zero. Hand the result to `restore_mode`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _swap_float_mode(builder, lambda old, bits: builder.or_(old, old.type(bits)))

    return types.int64(), emit


@operation
def restore_mode(_: Any, mode: Any) -> Any:
    """Undo `flush_denormals`, in the same thread."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _swap_float_mode(builder, lambda *_: values[0])

    return types.void(types.int64), emit
