"""Which neighbours must be visited after a column has changed.

Those that the wave has clearly reached first need no visit, which spares most second visits.
Here a pack holds consecutive rows of one column.
"""

from __future__ import annotations

from hpcseis.jit import inlined
from hpcseis.jit.simd import any_lane, fill, lane_span, load, sqrt, width
from hpcseis.physics.eikonal.fields import (
    HALO,
    PLACE,
    Geometry,
    TauFields,
    from_high,
    sides,
    toward,
)
from hpcseis.physics.eikonal.front import BOTTOM, TOP, VISITS, Front, ask_for
from hpcseis.physics.eikonal.stencil import upwind_line

_ROUNDING = 1e-3  # of the slowness


@inlined
def _rows_that_heed(
    geometry: Geometry, fields: TauFields, shot: int, column: int, side: int, top: int, bottom: int
) -> tuple[int, int]:
    """The first and last of these rows whose wave comes from this side, or might."""
    table, place, height = geometry.columns, geometry.place[column], geometry.height
    like, behind = load(geometry.depth, 0), toward(geometry, shot, side) * height
    east = table[place, PLACE, 0] - geometry.sources[shot, 0]
    north = table[place, PLACE, 1] - geometry.sources[shot, 1]
    drop = table[place, PLACE, 2] - geometry.sources[shot, 2]
    ahead, slope = (north if side >= 2 else east) * (1 - 2 * (side & 1)), table[place, side, 3]
    weights = (
        fill(like, table[place, side, 0]),
        fill(like, table[place, side, 1]),
        fill(like, table[place, side, 2]),
    )
    first, last, steep, step = height, -1, fill(like, abs(slope)), width(fields.tau)
    for row in range(top - top % step, bottom + 1, step):
        at, below = column * height + row, load(geometry.depth, row) + drop
        inverse_square = 1.0 / (east * east + north * north + below * below)
        sigma = sqrt(inverse_square) * load(fields.slowness, place * height + row)
        near, far = load(fields.tau, at + behind), load(fields.tau, at + 2 * behind)
        radial = (ahead + slope * below) * inverse_square
        line = upwind_line(near, far, load(fields.tau, at), weights, radial, -steep, sigma)
        is_high = from_high(load(fields.owner, at), side >= 2)
        # Under a slope, a ray can come from a neighbour that is a little later.
        heeds = (line.offset < (steep + _ROUNDING) * sigma) | (is_high if side & 1 else ~is_high)
        if any_lane(heeds):
            low, high = lane_span(heeds)
            if row + low <= bottom and row + high >= top:
                first, last = min(first, row + low), row + high
    return max(first, top), min(last, bottom)


@inlined
def tell_neighbours(
    geometry: Geometry,
    fields: TauFields,
    front: Front,
    shot: int,
    column: int,
    top: int,
    bottom: int,
) -> None:
    """After a visit that has changed these rows."""
    state = front.state
    for side in range(sides(geometry)):
        for reach in range(1, 1 + HALO):
            other = column + reach * toward(geometry, shot, side)
            if geometry.place[other] < 0:
                break
            if state[other, TOP] <= top and state[other, BOTTOM] >= bottom:
                continue
            if state[other, VISITS] == 0:
                first, last = 0, geometry.shape[2] - 1 if reach == 1 else -1
            else:
                first, last = _rows_that_heed(geometry, fields, shot, other, side ^ 1, top, bottom)
            if first <= last:
                ask_for(geometry, front, shot, other, first, last)
