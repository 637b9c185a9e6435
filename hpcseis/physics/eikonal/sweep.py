"""The eikonal solve: columns are visited as their front spreads, one in each SIMD lane.

A visit settles a column, downward and upward, so a ray that dives and returns costs no second
visit. Any stencil may lower a node's value; its owner may also raise it, which a second-order
scheme needs. A change below the tolerance is not stored. A lane's result does not depend on the
other lanes.
"""

from __future__ import annotations

import numpy as np

from hpcseis.jit import inlined, kernel
from hpcseis.jit.simd import Packed, any_lane, fill, load, store, where, width
from hpcseis.jit.transposing import BLOCK, scatter
from hpcseis.physics.eikonal.fields import (
    FIXED,
    HALO,
    HIGH_DEPTH,
    HIGH_X,
    HIGH_Y,
    Geometry,
    TauFields,
)
from hpcseis.physics.eikonal.front import VISITS, Front, ask_for, ready, take
from hpcseis.physics.eikonal.heeding import tell_neighbours
from hpcseis.physics.eikonal.lanes import (
    NOTES,
    OWNER,
    TAU,
    ColumnPass,
    Lanes,
    arrival_at,
    column_pass,
    higher,
    listed,
    lower,
    node_at,
    owned,
    row_start,
    row_stride,
    take_block,
    take_columns,
)

_PASSES = 6  # in one visit; a column that is still changing then waits for another
# What a visit is told and what it reports: rows to visit, which it leaves as those still to
# visit; and the rows that have changed.
_TOP, _BOTTOM, _FIRST, _LAST = range(NOTES, NOTES + 4)


@inlined
def _solve_row(
    geometry: Geometry, work: Lanes, column: ColumnPass, row: int, due: Packed, tolerance: float
) -> Packed:
    """Returns the lanes that have changed."""
    old, owner_at = load(work.nodes, row_start(work, row, TAU)), row_start(work, row, OWNER)
    owner, node = load(work.nodes, owner_at), node_at(geometry, work, column, row)
    # Where the wave runs against this pass, the other pass has already tried all that is left.
    against = ~(node.depth.offset < column.steepest * node.sigma) & (owner < FIXED)
    wanted = due & (node.reference < np.inf) & ~(owner == FIXED)
    wanted = wanted & (owned(owner, column) | ~against)
    if not any_lane(wanted):
        return wanted
    keep = owner < 0
    while True:
        arrival = arrival_at(geometry, work, column, node, owner, keep, wanted)
        new, low_x, low_y = arrival.tau, arrival.low_x, arrival.low_y
        stencil = where(low_x, 0, fill(old, HIGH_X)) + where(low_y, 0, fill(old, HIGH_Y))
        stencil += HIGH_DEPTH * column.upward
        later = (new > old + tolerance * old) & owned(owner, column) & wanted
        # The choice of sides is a guess on sloping ground; trusting a worse one would cycle.
        keep_more = later & ~(stencil == owner)
        if not any_lane(keep_more):
            break
        keep = keep | keep_more
    usable = wanted & (new > 0.0) & (new < np.inf)
    changed = usable & (later | (new + tolerance * new < old))
    store(work.nodes, owner_at, where(changed | (usable & owned(owner, column)), stencil, owner))
    store(work.nodes, node.at, where(changed, new, old))
    return changed


@inlined
def _note(work: Lanes, row: int, value: Packed) -> None:
    store(work.table, row * width(work.table), value)


@inlined
def _visit(geometry: Geometry, fields: TauFields, work: Lanes, tolerance: float) -> None:
    rows = geometry.shape[2]
    top, bottom = listed(work, _TOP), listed(work, _BOTTOM)
    highest, lowest = fill(top, rows), fill(top, -1)
    for turn in range(_PASSES):
        column = column_pass(geometry, work, turn & 1)
        # Rows are counted in the direction of the pass. It goes on as long as they change.
        start, end = (-bottom, -top) if column.upward else (top, bottom)
        end = where(start <= end, end + HALO, -np.inf)
        first, last = fill(top, rows), fill(top, -1)
        for step in range(rows):
            row = rows - 1 - step if column.upward else step
            level = fill(top, row)
            ahead = column.sign * level
            due = (ahead >= start) & (ahead <= end)
            if not any_lane(due):
                continue
            if not work.taken[row // BLOCK]:
                take_block(geometry, fields, work, row - row % BLOCK)
            changed = _solve_row(geometry, work, column, row, due, tolerance)
            if any_lane(changed):
                first = where(changed, lower(first, level), first)
                last = where(changed, higher(last, level), last)
                end = where(changed, higher(end, ahead + HALO), end)
        highest, lowest = lower(highest, first), higher(lowest, last)
        top, bottom = (first, last) if turn else (lower(top, first), higher(bottom, last))
        if not any_lane(top <= bottom):
            break
    _note(work, _TOP, top)
    _note(work, _BOTTOM, bottom)
    _note(work, _FIRST, highest)
    _note(work, _LAST, lowest)


@inlined
def _choose(geometry: Geometry, front: Front, work: Lanes, shot: int) -> tuple[int, int]:
    """Fill the lanes, from this shot on. Returns how many are filled, and the shot to go on at."""
    step, shots, count = width(work.table), len(geometry.sources), 0
    _note(work, _TOP, fill(listed(work, _TOP), geometry.height))
    _note(work, _BOTTOM, fill(listed(work, _TOP), -1))
    for _ in range(shots):
        # A shot's columns stay together, so that its order does not depend on the others.
        more = ready(geometry, front, shot, step)
        if count + more > step:
            break
        for lane in range(count, count + more):
            column, top, bottom = take(geometry, front, shot)
            work.chosen[lane, 0], work.chosen[lane, 1] = column, shot
            work.table[_TOP * step + lane], work.table[_BOTTOM * step + lane] = top, bottom
        count += more
        if more == step:
            break
        shot = shot + 1 if shot + 1 < shots else 0
    return count, shot


@inlined
def _rows(work: Lanes, note: int, lane: int) -> tuple[int, int]:
    step = width(work.table)
    return int(work.table[note * step + lane]), int(work.table[(note + 1) * step + lane])


@kernel
def solve(
    geometry: Geometry, fields: TauFields, front: Front, work: Lanes, tolerance: float
) -> None:
    """Visit columns until none is pending."""
    rows, stride, shot = geometry.shape[2], row_stride(work), 0
    while True:
        count, shot = _choose(geometry, front, work, shot)
        if not count:
            return
        take_columns(geometry, fields, work, count)
        _visit(geometry, fields, work, tolerance)
        for row in range(0, rows, BLOCK):
            if work.taken[row // BLOCK]:
                tau, owner = row_start(work, row, TAU), row_start(work, row, OWNER)
                scatter(fields.tau, work.starts, TAU, row, work.nodes, tau, stride)
                scatter(fields.owner, work.starts, TAU, row, work.nodes, owner, stride)
        for lane in range(count):
            column, own = work.chosen[lane, 0], work.chosen[lane, 1]
            top, bottom = _rows(work, _TOP, lane)
            if top <= bottom:
                ask_for(geometry, front, own, column, top, bottom)
            # The nodes around a source have their values before their first visit.
            is_new = front.state[column, VISITS] == 1
            top, bottom = (0, rows - 1) if is_new else _rows(work, _FIRST, lane)
            if top <= bottom:
                tell_neighbours(geometry, fields, front, own, column, top, bottom)
