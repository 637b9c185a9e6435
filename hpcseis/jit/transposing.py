"""Moving values between separate places in an array and the lanes of packs, four at a time."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types

from hpcseis.jit.simd import Pack, address_of, operation

BLOCK = 4  # processors shuffle fastest within 4 lanes


def _shuffled(builder: Any, one: Any, two: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(
        one, two, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    )


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [_shuffled(builder, parts[n], parts[n + 1], lanes) for n in range(0, len(parts), 2)]
    return parts[0]


def _transposed(builder: Any, packs: list[Any]) -> list[Any]:
    """Each block of four lanes of four packs, as a matrix."""
    count = packs[0].type.count

    def mixed(one: Any, two: Any, *picks: int) -> Any:
        within = [pick % BLOCK + count * (pick // BLOCK) for pick in picks]
        return _shuffled(builder, one, two, (b + n for b in range(0, count, BLOCK) for n in within))

    low = [mixed(*packs[n : n + 2], 0, 4, 1, 5) for n in (0, 2)]
    high = [mixed(*packs[n : n + 2], 2, 6, 3, 7) for n in (0, 2)]
    return [mixed(*half, *picks) for half in (low, high) for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _signature(array: Any, starts: Any, packs: Any) -> Any:
    number = types.intp
    return types.void(array, starts, number, number, packs, number, number)


def _addresses(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[list[Any], list[Any]]:
    """Of each lane's four values, and of the four packs."""
    array, starts, row, offset, packs, at, stride = values
    count = Pack(kinds[0].dtype).count
    table = context.make_array(kinds[1])(context, builder, starts).data
    first = builder.mul(row, row.type(count))
    places = (builder.gep(table, [builder.add(first, row.type(n))]) for n in range(count))
    apart = [builder.add(builder.load(place, typ=row.type), offset) for place in places]
    packed = [builder.add(at, builder.mul(stride, at.type(n))) for n in range(BLOCK)]
    return (
        [address_of(context, builder, kinds[0], (array, index), BLOCK) for index in apart],
        [address_of(context, builder, kinds[4], (packs, index), count) for index in packed],
    )


@operation
def gather(
    _: Any, array: Any, starts: Any, row: Any, offset: Any, packs: Any, at: Any, stride: Any
) -> Any:
    """packs[at + n * stride + lane] = array[starts[row, lane] + offset + n], for n up to 4."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        apart, packed = _addresses(context, builder, signature.args, values)
        align = array.dtype.bitwidth // 8
        blocks = [builder.load(address, align=align, typ=kind) for address, kind in apart]
        rows = _transposed(builder, [_joined(builder, blocks[n::BLOCK]) for n in range(BLOCK)])
        for (address, _), pack in zip(packed, rows, strict=True):
            builder.store(pack, address, align=align)

    return _signature(array, starts, packs), emit


@operation
def scatter(
    _: Any, array: Any, starts: Any, row: Any, offset: Any, packs: Any, at: Any, stride: Any
) -> Any:
    """The reverse of `gather`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        apart, packed = _addresses(context, builder, signature.args, values)
        align = array.dtype.bitwidth // 8
        rows = _transposed(builder, [builder.load(a, align=align, typ=kind) for a, kind in packed])
        for lane, (address, _) in enumerate(apart):
            pack, first = rows[lane % BLOCK], lane - lane % BLOCK
            block = _shuffled(builder, pack, pack, range(first, first + BLOCK))
            builder.store(block, address, align=align)

    return _signature(array, starts, packs), emit
