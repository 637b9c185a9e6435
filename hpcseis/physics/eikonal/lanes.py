"""Columns side by side in the lanes of packs, and the arrival that the scheme offers their nodes.

Any columns may share the lanes, of one shot or of several. They and their neighbours are first
copied into `Lanes.nodes`, which holds a few packs for each row.

An arrival takes the more promising side in x and in y, and the side in depth that its pass comes
from. Each node remembers the three sides, its owner, that gave its value.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.jit import inlined
from hpcseis.jit.simd import Packed, aligned_full, any_lane, fill, lanes, load, sqrt, where, width
from hpcseis.jit.transposing import BLOCK, gather
from hpcseis.physics.eikonal.fields import (
    HALO,
    HIGH_DEPTH,
    HIGH_Y,
    PLACE,
    Array,
    Geometry,
    TauFields,
    sides,
    toward,
)
from hpcseis.physics.eikonal.stencil import (
    Root,
    Upwind,
    earliest_in_section,
    earliest_in_volume,
    either_line,
    upwind_line,
)

# The packs of a row, and the rows of `Lanes.starts`. Each side has a near and a far neighbour.
TAU, SLOWNESS, OWNER, _BESIDE = range(4)
_PACKS = _BESIDE + 4 * HALO
_MESH, _SOURCE, SPARE = range(_PACKS, _PACKS + 3)
# Rows of `Lanes.table`, after those from the mesh.
_SOURCE_AT = 4 * (PLACE + 1)
NOTES = _SOURCE_AT + 4  # a kernel's own
_NOTE_ROWS = 12


class Lanes(NamedTuple):
    """A kernel's work space."""

    chosen: Array  # (lane, 2): a column, and its shot
    starts: Array  # where each lane's values come from
    table: Array  # packs of what holds for a whole column
    nodes: Array
    taken: Array  # whether each block of rows is in `nodes`


def empty_lanes(geometry: Geometry) -> Lanes:
    dtype = geometry.depth.dtype
    count = lanes(dtype)
    return Lanes(
        np.zeros((count, 2), np.intp),
        np.zeros((SPARE + 1, count), np.intp),
        aligned_full((NOTES + _NOTE_ROWS) * count, 0.0, dtype),
        aligned_full((geometry.height + 2 * HALO) * _PACKS * count, np.inf, dtype),
        np.zeros(geometry.height // BLOCK, np.bool_),
    )


class Neighbour(NamedTuple):
    """One of a column's horizontal neighbours, as the upwind one."""

    behind: int  # from a node to that neighbour; the next pack is the one beyond it
    weights: tuple[Packed, Packed, Packed]
    slope: Packed
    ahead: Packed  # distance from the source, away from the neighbour
    grazing: Packed


class ColumnPass(NamedTuple):
    """What stays the same along one pass over the columns."""

    upward: int
    sign: Packed  # 1 for the downward pass, -1 for the upward
    x_sides: tuple[Neighbour, Neighbour]
    y_sides: tuple[Neighbour, Neighbour]
    offset_squared: Packed
    drop: Packed  # of the ground below the source
    grazing: Packed
    steepest: Packed  # no slope from this column to a neighbour is steeper


class Node(NamedTuple):
    """The part of an arrival that does not depend on the horizontal sides."""

    at: int
    below: Packed  # the source
    inverse_square: Packed  # of r
    inverse_distance: Packed
    sigma: Packed  # slowness / r
    reference: Packed
    depth: Upwind


class Arrival(NamedTuple):
    """The tau that a pass offers a node, and how it came about."""

    tau: Packed
    root: Root
    x: Upwind
    y: Upwind
    low_x: Packed  # whether the upwind side has the lower index
    low_y: Packed


@inlined
def row_stride(work: Lanes) -> int:
    return _PACKS * width(work.nodes)


@inlined
def row_start(work: Lanes, row: int, pack: int) -> int:
    return (row + HALO) * row_stride(work) + pack * width(work.nodes)


@inlined
def listed(work: Lanes, row: int) -> Packed:
    return load(work.table, row * width(work.table))


@inlined
def lower(one: Packed, two: Packed) -> Packed:
    return where(one < two, one, two)


@inlined
def higher(one: Packed, two: Packed) -> Packed:
    return where(one > two, one, two)


@inlined
def _take(field: Array, origin: int, work: Lanes, row: int, pack: int) -> None:
    gather(
        field, work.starts, origin, row, work.nodes, row_start(work, row, pack), row_stride(work)
    )


@inlined
def take_block(geometry: Geometry, fields: TauFields, work: Lanes, row: int) -> None:
    """Copy in all else that the rows of one block need."""
    work.taken[row // BLOCK] = True
    _take(fields.owner, TAU, work, row, OWNER)
    _take(fields.slowness, SLOWNESS, work, row, SLOWNESS)
    for pack in range(_BESIDE, _BESIDE + HALO * sides(geometry)):
        _take(fields.tau, pack, work, row, pack)


@inlined
def take_columns(geometry: Geometry, fields: TauFields, work: Lanes, count: int) -> None:
    """Copy in the tau of the first `count` chosen columns. Spare lanes get a column of padding."""
    height, starts, step = geometry.height, work.starts, width(work.table)
    for lane in range(step):
        column, shot = work.chosen[lane * (lane < count), 0], work.chosen[lane * (lane < count), 1]
        place, used = geometry.place[column], height * (lane < count)
        starts[TAU, lane], starts[SLOWNESS, lane] = column * used, place * height
        starts[_MESH, lane], starts[_SOURCE, lane] = place * _SOURCE_AT, 4 * shot
        for side in range(sides(geometry)):
            for far in range(HALO):
                beside = column + (1 + far) * toward(geometry, shot, side)
                starts[_BESIDE + HALO * side + far, lane] = beside * used
    for row in range(0, _SOURCE_AT, BLOCK):
        gather(geometry.columns, starts, _MESH, row, work.table, row * step, step)
    gather(geometry.sources, starts, _SOURCE, 0, work.table, _SOURCE_AT * step, step)
    for row in range(0, geometry.shape[2], BLOCK):
        work.taken[row // BLOCK] = False
        _take(fields.tau, TAU, work, row, TAU)


@inlined
def _side(work: Lanes, side: int, ahead: Packed, sign: Packed, volume: bool) -> Neighbour:
    weights = listed(work, 4 * side), listed(work, 4 * side + 1), listed(work, 4 * side + 2)
    slope = listed(work, 4 * side + 3)
    grazing = slope * sign
    if volume:  # a ray with no part along this line need not be vertical
        grazing = where(grazing < 0.0, grazing, 0.0)
    return Neighbour((_BESIDE + HALO * side) * width(work.nodes), weights, slope, ahead, grazing)


@inlined
def _steeper(pair: tuple[Neighbour, Neighbour]) -> Packed:
    return higher(abs(pair[0].slope), abs(pair[1].slope))


@inlined
def column_pass(geometry: Geometry, work: Lanes, upward: int) -> ColumnPass:
    east = listed(work, 4 * PLACE) - listed(work, _SOURCE_AT)
    north = listed(work, 4 * PLACE + 1) - listed(work, _SOURCE_AT + 1)
    sign, volume = fill(east, 1 - 2 * upward), geometry.volume
    x_sides = _side(work, 0, east, sign, volume), _side(work, 1, -east, sign, volume)
    y_sides = _side(work, 2, north, sign, volume), _side(work, 3, -north, sign, volume)
    # A ray that grazes a row is taken to head away from the source.
    dip = where(east > 0.0, x_sides[0].slope, -x_sides[1].slope) * east
    dip += where(north > 0.0, y_sides[0].slope, -y_sides[1].slope) * north
    offset_squared = east * east + north * north
    return ColumnPass(
        upward,
        sign,
        x_sides,
        y_sides,
        offset_squared,
        listed(work, 4 * PLACE + 2) - listed(work, _SOURCE_AT + 2),
        sign * dip / sqrt(offset_squared + dip * dip + 1e-20),
        _steeper(x_sides) + _steeper(y_sides),
    )


@inlined
def _side_line(nodes: Array, node: Node, side: Neighbour) -> Upwind:
    at = node.at + side.behind
    near, far = load(nodes, at), load(nodes, at + width(nodes))
    radial = (side.ahead + side.slope * node.below) * node.inverse_square
    return upwind_line(near, far, node.reference, side.weights, radial, side.grazing, node.sigma)


@inlined
def _better_side(
    nodes: Array,
    column: ColumnPass,
    node: Node,
    pair: tuple[Neighbour, Neighbour],
    kept: tuple[Packed, Packed],
) -> tuple[Upwind, Packed, Packed]:
    """The side with the larger horizontal slowness at tau = reference.

    Returns its line, its tangent's dot product with that in depth, and whether it is the low
    side. The lanes in `kept[0]` do not choose: they take the low side where `kept[1]` holds.
    """
    low, high = pair
    one, two = _side_line(nodes, node, low), _side_line(nodes, node, high)
    downward = -column.sign * lower(node.depth.offset, -column.grazing * node.sigma)
    from_low = ~(two.offset + high.slope * downward < one.offset + low.slope * downward)
    from_low = (from_low & (one.offset < np.inf) & ~kept[0]) | (kept[0] & kept[1])
    slope = where(from_low, low.slope, high.slope)
    return either_line(from_low, one, two), slope * column.sign, from_low


@inlined
def _earliest_beside(nodes: Array, at: int, pair: tuple[Neighbour, Neighbour]) -> Packed:
    return lower(load(nodes, at + pair[0].behind), load(nodes, at + pair[1].behind))


@inlined
def node_at(geometry: Geometry, work: Lanes, column: ColumnPass, row: int) -> Node:
    nodes, at = work.nodes, row_start(work, row, TAU)
    below = column.drop + geometry.depth[row]
    inverse_square = 1.0 / (column.offset_squared + below * below)
    inverse_distance = sqrt(inverse_square)
    sigma = inverse_distance * load(nodes, row_start(work, row, SLOWNESS))

    # Solving for the step from a nearby value keeps float32 accurate far from the source.
    behind = (2 * column.upward - 1) * row_stride(work)
    near, reference = load(nodes, at + behind), load(nodes, at)
    if any_lane(reference == np.inf):
        beside = _earliest_beside(nodes, at, column.x_sides)
        if geometry.volume:
            beside = lower(beside, _earliest_beside(nodes, at, column.y_sides))
        reference = where(reference < np.inf, reference, beside)
        # Only as a last resort, as it makes each row wait for the one before.
        if any_lane((reference == np.inf) & (near < np.inf)):
            reference = where(reference < np.inf, reference, near)

    weights = geometry.depth_weights
    spread = (
        fill(sigma, weights[row, column.upward, 0]),
        fill(sigma, weights[row, column.upward, 1]),
        fill(sigma, weights[row, column.upward, 2]),
    )
    radial = column.sign * below * inverse_square
    far = load(nodes, at + 2 * behind)
    depth = upwind_line(near, far, reference, spread, radial, column.grazing, sigma)
    return Node(at, below, inverse_square, inverse_distance, sigma, reference, depth)


@inlined
def arrival_at(
    geometry: Geometry,
    work: Lanes,
    column: ColumnPass,
    node: Node,
    owner: Packed,
    keep: Packed,
    wanted: Packed,
) -> Arrival:
    """For the lanes in `wanted`. Those in `keep` hold to their owner's sides in x and y."""
    level = owner - HIGH_DEPTH * column.upward
    kept = keep, (level == 0) | (level == HIGH_Y)
    x, p, low_x = _better_side(work.nodes, column, node, column.x_sides, kept)
    if geometry.volume:
        y, q, low_y = _better_side(work.nodes, column, node, column.y_sides, (keep, level < HIGH_Y))
        root = earliest_in_volume(x, y, node.depth, p, q, node.sigma, wanted)
    else:
        y, low_y = x, low_x | ~low_x
        root = earliest_in_section(x, node.depth, p, node.sigma)
    return Arrival(node.reference + root.step, root, x, y, low_x, low_y)


@inlined
def owned(owner: Packed, column: ColumnPass) -> Packed:
    """The lanes whose owner belongs to this pass."""
    first = HIGH_DEPTH * column.upward
    return (owner >= first) & (owner < first + HIGH_DEPTH)
