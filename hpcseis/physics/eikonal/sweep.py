"""Sweeps over a pack of shots: the eikonal solve, its linearisation and the transpose.

Each SIMD lane holds one shot. A sweep marches over the columns in one horizontal direction
and settles each column, downward and upward, before it moves on; so a ray that dives and
returns costs no extra sweep. Only rows whose upwind neighbours changed are visited.

A visit takes the more promising side in x and in y, and the side in depth that the pass comes
from. Each node remembers the three sides (its owner) that gave its value. Any stencil may lower
the value; the owner may also raise it, which a second-order scheme needs. The owners define the
linearisation.
A change below the tolerance is not stored. Visiting a settled node therefore does nothing,
and a shot's result does not depend on the shots in the other lanes.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.jit import inlined, kernel
from hpcseis.jit.simd import Packed, any_lane, fill, load, load_bytes, sqrt, store, total, where
from hpcseis.physics.eikonal.stencil import (
    Root,
    Upwind,
    earliest_in_section,
    earliest_in_volume,
    either_line,
    upwind_line,
)

SOLVE, LINEARISE, TRANSPOSE = 0, 1, 2
# An owner adds up the upwind sides that have the higher index.
_HIGH_X, _HIGH_Y, _HIGH_DEPTH = 1, 2, 4
FIXED = 8  # the owner of the nodes around a source
UNREACHED = 9
HALO = 2  # nodes of padding on each side of the fields
# Rows of `Geometry.shots`.
SOURCE_X, SOURCE_Y, SOURCE_Z, FIRST_I, LAST_I, FIRST_J, LAST_J, TOLERANCE = range(8)

Array = NDArray[Any]


class Geometry(NamedTuple):
    """The window that a pack of shots covers. Node arrays are indexed (y, x, depth)."""

    x: Array
    y: Array
    depth: Array
    ground: Array  # (y, x), positive down
    x_weights: Array  # (y, x, direction, 4): the `weights` of upwind_line, then the slope
    y_weights: Array
    depth_weights: Array  # (depth, direction, 4)
    slowness: Array
    shots: Array  # 8 packs
    strides: tuple[int, int, int]  # of the padded, flat fields; the last is the lane count
    origin: int  # where node (0, 0, 0) starts in them


class TauFields(NamedTuple):
    tau: Array
    owner: Array
    linear: Array  # the change in tau, or the adjoint still to be passed upwind
    model: Array  # float64 (y, x, depth): the change in slowness, or the gradient


class Neighbour(NamedTuple):
    """One of a column's horizontal neighbours, as the upwind one."""

    behind: int  # from a node to that neighbour, in the fields
    weights: tuple[Packed, Packed, Packed]
    slope: Packed
    ahead: Packed  # distance from the source, away from the neighbour
    grazing: Packed


class ColumnPass(NamedTuple):
    """What stays the same along one pass over a column."""

    j: int
    i: int
    start: int
    upward: int
    sign: Packed  # 1 for the downward pass, -1 for the upward
    inside: Packed
    x_sides: tuple[Neighbour, Neighbour]
    y_sides: tuple[Neighbour, Neighbour]
    offset_squared: Packed
    drop: Packed  # of the ground below the source
    grazing: Packed
    steepest: Packed  # no slope from this column to a neighbour is steeper
    tolerance: Packed


class Node(NamedTuple):
    """The part of a visit that does not depend on the horizontal sides."""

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
def _shot_row(geometry: Geometry, row: int) -> Packed:
    return load(geometry.shots, row * geometry.strides[2])


@inlined
def _weights(like: Packed, row: Array) -> tuple[Packed, Packed, Packed]:
    return fill(like, row[0]), fill(like, row[1]), fill(like, row[2])


@inlined
def _side(behind: int, row: Array, ahead: Packed, sign: Packed, volume: bool) -> Neighbour:
    slope = fill(ahead, row[3])
    grazing = slope * sign
    if volume:  # a ray with no part along this line need not be vertical
        grazing = where(grazing < 0.0, grazing, 0.0)
    return Neighbour(behind, _weights(ahead, row), slope, ahead, grazing)


@inlined
def _steeper(sides: tuple[Neighbour, Neighbour]) -> Packed:
    return -_lower(-abs(sides[0].slope), -abs(sides[1].slope))


@inlined
def _column(geometry: Geometry, j: int, i: int, upward: int) -> ColumnPass:
    stride_y, stride_x, _ = geometry.strides
    volume = len(geometry.y) > 1
    east = geometry.x[i] - _shot_row(geometry, SOURCE_X)
    north = geometry.y[j] - _shot_row(geometry, SOURCE_Y)
    sign = fill(east, 1 - 2 * upward)
    x_sides = (
        _side(-stride_x, geometry.x_weights[j, i, 0], east, sign, volume),
        _side(stride_x, geometry.x_weights[j, i, 1], -east, sign, volume),
    )
    y_sides = (
        _side(-stride_y, geometry.y_weights[j, i, 0], north, sign, volume),
        _side(stride_y, geometry.y_weights[j, i, 1], -north, sign, volume),
    )
    # A ray that grazes a row is taken to head away from the source.
    dip = where(east > 0.0, x_sides[0].slope, -x_sides[1].slope) * east
    dip += where(north > 0.0, y_sides[0].slope, -y_sides[1].slope) * north
    offset_squared = east * east + north * north
    return ColumnPass(
        j,
        i,
        geometry.origin + j * stride_y + i * stride_x,
        upward,
        sign,
        (_shot_row(geometry, FIRST_I) <= i)
        & (_shot_row(geometry, LAST_I) >= i)
        & (_shot_row(geometry, FIRST_J) <= j)
        & (_shot_row(geometry, LAST_J) >= j),
        x_sides,
        y_sides,
        offset_squared,
        geometry.ground[j, i] - _shot_row(geometry, SOURCE_Z),
        sign * dip / sqrt(offset_squared + dip * dip + 1e-20),
        _steeper(x_sides) + _steeper(y_sides),
        _shot_row(geometry, TOLERANCE),
    )


@inlined
def _lower(one: Packed, two: Packed) -> Packed:
    return where(one < two, one, two)


@inlined
def _side_line(tau: Array, node: Node, side: Neighbour) -> Upwind:
    near, far = load(tau, node.at + side.behind), load(tau, node.at + 2 * side.behind)
    radial = (side.ahead + side.slope * node.below) * node.inverse_square
    return upwind_line(near, far, node.reference, side.weights, radial, side.grazing, node.sigma)


@inlined
def _better_side(
    tau: Array,
    column: ColumnPass,
    node: Node,
    sides: tuple[Neighbour, Neighbour],
    kept: tuple[Packed, Packed],
) -> tuple[Upwind, Packed, Packed]:
    """The side with the larger horizontal slowness at tau = reference.

    Returns its line, its tangent's dot product with that in depth, and whether it is the low
    side. The lanes in `kept[0]` do not choose: they take the low side where `kept[1]` holds.
    """
    low, high = sides
    one, two = _side_line(tau, node, low), _side_line(tau, node, high)
    downward = -column.sign * _lower(node.depth.offset, -column.grazing * node.sigma)
    from_low = ~(two.offset + high.slope * downward < one.offset + low.slope * downward)
    from_low = (from_low & (one.offset < np.inf) & ~kept[0]) | (kept[0] & kept[1])
    slope = where(from_low, low.slope, high.slope)
    return either_line(from_low, one, two), slope * column.sign, from_low


@inlined
def _node(geometry: Geometry, tau: Array, column: ColumnPass, k: int, at: int) -> Node:
    stride_y, stride_x, stride_depth = geometry.strides
    below = column.drop + geometry.depth[k]
    inverse_square = 1.0 / (column.offset_squared + below * below)
    inverse_distance = sqrt(inverse_square)
    sigma = inverse_distance * geometry.slowness[column.j, column.i, k]

    # Solving for the step from a nearby value keeps float32 accurate far from the source.
    behind = (2 * column.upward - 1) * stride_depth
    near, reference = load(tau, at + behind), load(tau, at)
    if any_lane((reference == np.inf) & column.inside):
        beside = _lower(load(tau, at - stride_x), load(tau, at + stride_x))
        if len(geometry.y) > 1:
            beside = _lower(beside, _lower(load(tau, at - stride_y), load(tau, at + stride_y)))
        reference = where(reference < np.inf, reference, beside)
        # Only as a last resort, as it makes each row wait for the one before.
        if any_lane((reference == np.inf) & (near < np.inf)):
            reference = where(reference < np.inf, reference, near)

    weights = _weights(sigma, geometry.depth_weights[k, column.upward])
    radial = column.sign * below * inverse_square
    far = load(tau, at + 2 * behind)
    depth = upwind_line(near, far, reference, weights, radial, column.grazing, sigma)
    return Node(at, below, inverse_square, inverse_distance, sigma, reference, depth)


@inlined
def _arrival(
    geometry: Geometry,
    tau: Array,
    column: ColumnPass,
    node: Node,
    owner: Packed,
    keep: Packed,
    wanted: Packed,
) -> Arrival:
    """For the lanes in `wanted`. Those in `keep` hold to their owner's sides in x and y."""
    sides = owner - _HIGH_DEPTH * column.upward
    kept = keep, (sides == 0) | (sides == _HIGH_Y)
    x, p, low_x = _better_side(tau, column, node, column.x_sides, kept)
    if len(geometry.y) == 1:
        y, low_y = x, low_x | ~low_x
        root = earliest_in_section(x, node.depth, p, node.sigma)
    else:
        y, q, low_y = _better_side(tau, column, node, column.y_sides, (keep, sides < _HIGH_Y))
        root = earliest_in_volume(x, y, node.depth, p, q, node.sigma, wanted)
    return Arrival(node.reference + root.step, root, x, y, low_x, low_y)


@inlined
def _owned(owner: Packed, column: ColumnPass) -> Packed:
    """The lanes whose owner belongs to this pass."""
    first = _HIGH_DEPTH * column.upward
    return (owner >= first) & (owner < first + _HIGH_DEPTH)


@inlined
def _solve_node(geometry: Geometry, fields: TauFields, column: ColumnPass, k: int, at: int) -> bool:
    old = load(fields.tau, at)
    owner = load_bytes(fields.owner, at, old)
    node = _node(geometry, fields.tau, column, k, at)
    # Where the wave runs against this pass, the other pass has already tried all that is left.
    against = ~(node.depth.offset < column.steepest * node.sigma) & (owner < FIXED)
    wanted = column.inside & (node.reference < np.inf) & ~(owner == FIXED)
    wanted = wanted & (_owned(owner, column) | ~against)
    if not any_lane(wanted):
        return False
    keep = owner < 0
    while True:
        arrival = _arrival(geometry, fields.tau, column, node, owner, keep, wanted)
        new, low_x, low_y = arrival.tau, arrival.low_x, arrival.low_y
        stencil = where(low_x, 0, fill(old, _HIGH_X)) + where(low_y, 0, fill(old, _HIGH_Y))
        stencil += _HIGH_DEPTH * column.upward
        margin = column.tolerance * old
        later = (new > old + margin) & _owned(owner, column) & wanted
        # The choice of sides is a guess on sloping ground; trusting a worse one would cycle.
        keep_more = later & ~(stencil == owner)
        if not any_lane(keep_more):
            break
        keep = keep | keep_more
    usable = wanted & (new > 0.0) & (new < np.inf)
    changed = usable & (later | (new * (1.0 + column.tolerance) < old))
    store(fields.owner, at, where(changed | (usable & _owned(owner, column)), stencil, owner))
    if not any_lane(changed):
        return False
    store(fields.tau, at, where(changed, new, old))
    return True


@inlined
def _share(along: Packed, value: Packed) -> Packed:
    # A line that the ray does not use may hold infinities from unreached nodes.
    return where(along > 0.0, along * value, 0.0)


@inlined
def _couple(
    linear: Array,
    at: int,
    behind: int,
    along: Packed,
    line: Upwind,
    adjoint: Packed,
    transpose: bool,
) -> Packed:
    """What two upwind nodes give this one; or, transposed, hand them their share of `adjoint`."""
    near, far = load(linear, at + behind), load(linear, at + 2 * behind)
    by_near, by_far = _share(along, line.by_near), _share(along, line.by_far)
    if transpose:
        store(linear, at + behind, near + adjoint * by_near)
        store(linear, at + 2 * behind, far + adjoint * by_far)
    return by_near * near + by_far * far


@inlined
def _linear_node(
    geometry: Geometry, fields: TauFields, column: ColumnPass, k: int, at: int, transpose: bool
) -> bool:
    """Apply one row of the linearised scheme, or hand the node's adjoint to its neighbours."""
    linear = fields.linear
    old = load(linear, at)
    owner = load_bytes(fields.owner, at, old)
    active = _owned(owner, column)
    if transpose:
        active = active & (abs(old) > column.tolerance)
    if not any_lane(active):
        return False
    node = _node(geometry, fields.tau, column, k, at)
    _, root, x, y, low_x, low_y = _arrival(
        geometry, fields.tau, column, node, owner, active, active
    )
    depth, sigma, inverse_distance = node.depth, node.sigma, node.inverse_distance
    along_x, along_y = where(active, root.along_x, 0.0), where(active, root.along_y, 0.0)
    along_depth = where(active, root.along_depth, 0.0)
    gain = _share(along_x, x.gain) + _share(along_y, y.gain) + _share(along_depth, depth.gain)
    scale = where(gain > 0.0, 1.0 / gain, 0.0)
    by_slowness = sigma + _share(along_x, x.by_slowness) + _share(along_y, y.by_slowness)
    by_slowness += _share(along_depth, depth.by_slowness)
    by_slowness = where(active, by_slowness * inverse_distance, 0.0)

    stride_y, stride_x, stride_depth = geometry.strides
    adjoint, behind = scale * old, (2 * column.upward - 1) * stride_depth
    new = _couple(linear, at, behind, along_depth, depth, adjoint, transpose)
    new += _couple(linear, at, -stride_x, where(low_x, along_x, 0.0), x, adjoint, transpose)
    new += _couple(linear, at, stride_x, where(low_x, 0.0, along_x), x, adjoint, transpose)
    if len(geometry.y) > 1:
        low, high = where(low_y, along_y, 0.0), where(low_y, 0.0, along_y)
        new += _couple(linear, at, -stride_y, low, y, adjoint, transpose)
        new += _couple(linear, at, stride_y, high, y, adjoint, transpose)
    if transpose:
        store(linear, at, where(active, 0.0, old))
        fields.model[column.j, column.i, k] += total(adjoint * by_slowness)
        return True
    new = scale * (new + by_slowness * fields.model[column.j, column.i, k])
    changed = active & (abs(new - old) > column.tolerance)
    store(linear, at, where(changed, new, old))
    return bool(any_lane(changed))


@inlined
def _pass(
    geometry: Geometry, fields: TauFields, mode: int, column: ColumnPass, top: int, bottom: int
) -> tuple[int, int]:
    """Visit rows top to bottom, and on while they change. Returns the rows that changed."""
    rows = len(geometry.depth)
    step = -1 if (column.upward == 1) != (mode == TRANSPOSE) else 1
    if mode == TRANSPOSE:  # a row hands its adjoint to rows on either side
        top, bottom = max(top - HALO, 0), min(bottom + HALO, rows - 1)
    k, remaining = top if step == 1 else bottom, bottom - top + 1 + HALO
    first, last = rows, -1
    while remaining > 0 and 0 <= k < rows:
        at = column.start + k * geometry.strides[2]
        remaining -= 1
        if mode == SOLVE:
            changed = _solve_node(geometry, fields, column, k, at)
        else:
            changed = _linear_node(geometry, fields, column, k, at, mode == TRANSPOSE)
        if changed:
            first, last, remaining = min(first, k), max(last, k), max(remaining, HALO)
        k += step
    return first, last


@inlined
def mark(pending: Array, j: int, i: int, top: int, bottom: int) -> None:
    """Ask for a visit to these rows of a column and of the columns that it is coupled to."""
    for shift in range(-HALO, HALO + 1):
        for row, place in ((j, i + shift), (j + shift, i)):
            if 0 <= row < pending.shape[0] and 0 <= place < pending.shape[1]:
                pending[row, place, 0] = min(pending[row, place, 0], top)
                pending[row, place, 1] = max(pending[row, place, 1], bottom)


@inlined
def _settle_column(
    geometry: Geometry, fields: TauFields, mode: int, pending: Array, j: int, i: int
) -> None:
    rows = len(geometry.depth)
    top, bottom = int(pending[j, i, 0]), int(pending[j, i, 1])
    pending[j, i, 0], pending[j, i, 1] = rows, -1
    changed_top, changed_bottom = rows, -1
    # A third pass pays in 3-D, where the column's next turn is up to four sweeps away.
    for turn in range(3 if len(geometry.y) > 1 else 2):
        if turn == 2:
            top, bottom = rows, -1
        top, bottom = min(top, changed_top), max(bottom, changed_bottom)
        if top > bottom:
            break
        column = _column(geometry, j, i, (turn + (mode == TRANSPOSE)) & 1)
        first, last = _pass(geometry, fields, mode, column, top, bottom)
        changed_top, changed_bottom = min(changed_top, first), max(changed_bottom, last)
    if changed_top <= changed_bottom:
        mark(pending, j, i, changed_top, changed_bottom)


@kernel
def sweep(geometry: Geometry, fields: TauFields, mode: int, pending: Array, limit: int) -> int:
    """Sweep until nothing is pending, at most `limit` times. Returns the sweeps that did work.

    `pending[j, i]` holds the first and last row of a column that need a visit.
    """
    count_y, count_x, _ = pending.shape
    for turn in range(limit):
        idle = True
        back_x, back_y = (turn & 1, 0) if count_y == 1 else ((turn + 1) >> 1 & 1, turn >> 1 & 1)
        for row in range(count_y):
            j = count_y - 1 - row if back_y else row
            for place in range(count_x):
                i = count_x - 1 - place if back_x else place
                if pending[j, i, 0] <= pending[j, i, 1]:
                    idle = False
                    _settle_column(geometry, fields, mode, pending, j, i)
        if idle:
            return turn
    return limit
