"""The linearised scheme, as stored factors.

The change of a node's tau is a sum over its owner's two upwind nodes in each direction, and over
its own change of slowness. Within a column that is a system of five diagonals, which is kept as
its LU factors; so a product settles a column in one pass down and one pass up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.jit import inlined, kernel
from hpcseis.jit.simd import Packed, aligned_full, any_lane, fill, lanes, load, store, where, width
from hpcseis.jit.transposing import BLOCK, scatter
from hpcseis.physics.eikonal.fields import FIRST, HALO, Array, Geometry, TauFields
from hpcseis.physics.eikonal.lanes import (
    NOTES,
    OWNER,
    SPARE,
    TAU,
    ColumnPass,
    Lanes,
    arrival_at,
    column_pass,
    empty_lanes,
    higher,
    listed,
    lower,
    node_at,
    owned,
    row_start,
    take_block,
    take_columns,
)
from hpcseis.physics.eikonal.stencil import Upwind

# A column's factors, each for all its rows. All but BY_SLOWNESS are a near one and a far one.
BY_SLOWNESS, ABOVE, BELOW, IN_X, IN_Y = 0, 1, 3, 5, 7
UP, DOWN, _USES = 4, 5, 6  # two more sides, for the rows that have factors ABOVE and BELOW


def factor_count(volume: bool) -> int:
    return IN_Y + HALO * volume


class Operator(NamedTuple):
    factors: Array  # (column, factor, row), flat
    per_node: int  # factors
    owner: Array
    uses: Array  # (column, side, 2): the first and last row that takes anything from that side


@inlined
def _share(along: Packed, value: Packed) -> Packed:
    # A line that the ray does not use may hold infinities from unreached nodes.
    return where(along > 0.0, along * value, 0.0)


@inlined
def _keep(packs: Array, at: int, active: Packed, value: Packed) -> None:
    store(packs, at, where(active, value, load(packs, at)))


@inlined
def _keep_line(
    packs: Array, at: int, active: Packed, along: Packed, line: Upwind, scale: Packed
) -> None:
    _keep(packs, at, active, scale * _share(along, line.by_near))
    _keep(packs, at + width(packs), active, scale * _share(along, line.by_far))


@inlined
def _note_use(work: Lanes, side: int, row: int, used: Packed) -> None:
    at, step = NOTES + 2 * side, width(work.table)
    first, last = listed(work, at), listed(work, at + 1)
    _keep(work.table, at * step, used, lower(first, fill(first, row)))
    _keep(work.table, (at + 1) * step, used, higher(last, fill(last, row)))


@inlined
def _linearise_row(
    geometry: Geometry, work: Lanes, column: ColumnPass, row: int, packs: Array, at: int
) -> None:
    owner, step = load(work.nodes, row_start(work, row, OWNER)), width(packs)
    active = owned(owner, column)
    if not any_lane(active):
        return
    node = node_at(geometry, work, column, row)
    _, root, x, y, low_x, low_y = arrival_at(geometry, work, column, node, owner, active, active)
    _, along_x, along_y, along_depth = root
    gain = _share(along_x, x.gain) + _share(along_y, y.gain) + _share(along_depth, node.depth.gain)
    scale = where(gain > 0.0, 1.0 / gain, 0.0)
    by_slowness = node.sigma + _share(along_x, x.by_slowness) + _share(along_y, y.by_slowness)
    by_slowness += _share(along_depth, node.depth.by_slowness)
    _keep(packs, at + BY_SLOWNESS * step, active, scale * by_slowness * node.inverse_distance)
    in_depth = BELOW if column.upward else ABOVE
    _keep_line(packs, at + in_depth * step, active, along_depth, node.depth, scale)
    _keep_line(packs, at + IN_X * step, active, along_x, x, scale)
    _note_use(work, 0, row, active & (along_x > 0.0) & low_x)
    _note_use(work, 1, row, active & (along_x > 0.0) & ~low_x)
    if geometry.volume:
        _keep_line(packs, at + IN_Y * step, active, along_y, y, scale)
        _note_use(work, 2, row, active & (along_y > 0.0) & low_y)
        _note_use(work, 3, row, active & (along_y > 0.0) & ~low_y)


@inlined
def _eliminate(work: Lanes, packs: Array, rows: int, count: int) -> None:
    """From u[k] = h[k] + the factors times u of the rows around, to two passes.

    First w[k] = h[k] + ABOVE (w[k - 1], w[k - 2]); then u[k] = w[k] + BELOW (u[k + 1], u[k + 2]).
    """
    step = width(packs)
    near_1 = far_1 = near_2 = far_2 = fill(load(packs, 0), 0.0)  # BELOW, one and two rows up
    for row in range(rows):
        at = row * count * step
        above, below = at + ABOVE * step, at + BELOW * step
        second = load(packs, above + step)
        first = load(packs, above) + second * near_2
        scale = 1.0 / (1.0 - first * near_1 - second * far_2)
        store(packs, above, first)
        store(packs, below, load(packs, below) + first * far_1)
        for each in range(at, at + count * step, step):
            store(packs, each, scale * load(packs, each))
        near_2, far_2, near_1, far_1 = near_1, far_1, load(packs, below), load(packs, below + step)
        _note_use(work, UP, row, ~(first == 0.0) | ~(second == 0.0))
        _note_use(work, DOWN, row, ~(near_1 == 0.0) | ~(far_1 == 0.0))


@kernel
def _linearise(
    geometry: Geometry, fields: TauFields, work: Lanes, packs: Array, operator: Operator
) -> None:
    step, rows, height = width(packs), geometry.shape[2], geometry.height
    stride, zero = operator.per_node * step, fill(load(packs, 0), 0.0)
    shot, column, end = 0, 0, len(geometry.place)
    while True:
        count = 0
        while count < step and column < end:
            shot += column == geometry.shots[shot + 1, FIRST]
            work.chosen[count, 0], work.chosen[count, 1] = column, shot
            count, column = count + (geometry.place[column] >= 0), column + 1
        if not count:
            return
        take_columns(geometry, fields, work, count)
        for row in range(0, rows, BLOCK):
            take_block(geometry, fields, work, row)
        for note in range(2 * _USES):
            store(work.table, (NOTES + note) * step, zero + (-1 if note & 1 else rows))
        for at in range(0, rows * stride, step):
            store(packs, at, zero)
        for upward in range(2):
            both = column_pass(geometry, work, upward)
            for row in range(rows):
                _linearise_row(geometry, work, both, row, packs, row * stride)
        _eliminate(work, packs, rows, operator.per_node)
        for lane in range(step):
            work.starts[SPARE, lane] = operator.per_node * work.starts[TAU, lane]
        for factor in range(operator.per_node):
            for row in range(0, height, BLOCK):
                into, at = factor * height + row, row * stride + factor * step
                scatter(operator.factors, work.starts, SPARE, into, packs, at, stride)
        for lane in range(count):
            for note in range(2 * _USES):
                value = work.table[(NOTES + note) * step + lane]
                operator.uses[work.chosen[lane, 0], note >> 1, note & 1] = value


def linearised(geometry: Geometry, fields: TauFields) -> Operator:
    count, dtype = factor_count(geometry.volume), fields.tau.dtype
    factors = aligned_full(count * len(fields.tau), None, dtype)
    uses = np.zeros((len(geometry.place), _USES, 2), np.int32)
    operator = Operator(factors, count, fields.owner, uses)
    packs = aligned_full(count * geometry.height * lanes(dtype), 0.0, dtype)
    _linearise(geometry, fields, empty_lanes(geometry), packs, operator)
    return operator
