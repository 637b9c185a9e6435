"""Products with the linearised scheme and with its transpose, from its stored factors.

Columns take their turns as in the solve, one at a time. A pack holds consecutive rows.
"""

from __future__ import annotations

import numpy as np

from hpcseis.jit import inlined, kernel
from hpcseis.jit.simd import (
    Packed,
    any_lane,
    flush_denormals,
    lane_span,
    load,
    restore_mode,
    store,
    where,
    width,
)
from hpcseis.physics.eikonal.factors import ABOVE, BELOW, BY_SLOWNESS, DOWN, IN_X, UP, Operator
from hpcseis.physics.eikonal.fields import FIXED, HALO, Array, Geometry, from_high, sides, toward
from hpcseis.physics.eikonal.front import VISITS, Front, ask_for, ready, take


@inlined
def _recur(values: Array, factors: Array, near: int, far: int, rows: range) -> None:
    """Row by row, add to each value the two before it, times factors from `near` and `far` on."""
    last = before = values.dtype.type(0)
    for row in rows:
        value = values[np.uint64(row)] + factors[np.uint64(far + row)] * before
        before, last = last, value + factors[np.uint64(near + row)] * last
        values[np.uint64(row)] = last


@inlined
def _in_depth(
    geometry: Geometry, operator: Operator, column: int, values: Array, transpose: bool
) -> None:
    """Couple the rows of a column."""
    height, factors, uses = geometry.height, operator.factors, operator.uses[column]
    above = (column * operator.per_node + ABOVE) * height
    below = (column * operator.per_node + BELOW) * height
    up = max(uses[UP, 0] - HALO, 0), uses[UP, 1]
    down = uses[DOWN, 0], min(uses[DOWN, 1] + HALO, geometry.shape[2] - 1)
    if transpose:
        # A row takes the factors of the rows before it. Those off the column meet only zeros.
        _recur(values, factors, below - 1, below + height - 2, range(down[0], down[1] + 1, 1))
        _recur(values, factors, above + 1, above + height + 2, range(up[1], up[0] - 1, -1))
    else:
        _recur(values, factors, above, above + height, range(up[0], up[1] + 1, 1))
        _recur(values, factors, below, below + height, range(down[1], down[0] - 1, -1))


@inlined
def _widened(span: tuple[int, int], row: int, changed: Packed) -> tuple[int, int]:
    if not any_lane(changed):
        return span
    low, high = lane_span(changed)
    return min(span[0], row + low), row + high


@inlined
def _pull(
    geometry: Geometry,
    operator: Operator,
    field: Array,
    model: Array,
    values: Array,
    at: tuple[int, int],
    least: float,
) -> tuple[int, int]:
    """Give a column its values. Returns the first and last row that have changed."""
    (shot, column), height, factors = at, geometry.height, operator.factors
    start, own, place = column * height, column * height * operator.per_node, geometry.place[column]
    for row in range(0, height, width(field)):
        owner = load(operator.owner, start + row)
        value = load(factors, own + BY_SLOWNESS * height + row) * load(model, place * height + row)
        for axis in range(1 + geometry.volume):
            is_high, step = (
                from_high(owner, axis == 1),
                toward(geometry, shot, 2 * axis + 1) * height,
            )
            for far in range(HALO):
                shift = (1 + far) * step
                beside = where(
                    is_high, load(field, start + row + shift), load(field, start + row - shift)
                )
                value += load(factors, own + (IN_X + HALO * axis + far) * height + row) * beside
        store(values, row, where(owner < FIXED, value, load(field, start + row)))
    _in_depth(geometry, operator, column, values, False)
    span = height, -1
    for row in range(0, height, width(field)):
        new, old = load(values, row), load(field, start + row)
        changed = abs(new - old) > least
        store(field, start + row, where(changed, new, old))
        span = _widened(span, row, changed)
    return span


@inlined
def _push(
    geometry: Geometry,
    operator: Operator,
    field: Array,
    model: Array,
    values: Array,
    at: tuple[int, int],
    least: float,
) -> tuple[int, int]:
    """Hand a column's adjoint on. Returns the first and last row that had enough to count."""
    (shot, column), height, factors = at, geometry.height, operator.factors
    start, own, place = column * height, column * height * operator.per_node, geometry.place[column]
    for row in range(0, height, width(field)):
        store(values, row, load(field, start + row))
    _in_depth(geometry, operator, column, values, True)
    span = height, -1
    for row in range(0, height, width(field)):
        owner, value = load(operator.owner, start + row), load(values, row)
        for axis in range(1 + geometry.volume):
            is_high, step = (
                from_high(owner, axis == 1),
                toward(geometry, shot, 2 * axis + 1) * height,
            )
            for far in range(HALO):
                share = load(factors, own + (IN_X + HALO * axis + far) * height + row) * value
                high, low = start + row + (1 + far) * step, start + row - (1 + far) * step
                store(field, high, load(field, high) + where(is_high, share, 0.0))
                store(field, low, load(field, low) + where(is_high, 0.0, share))
        store(field, start + row, where(owner < FIXED, 0.0, value))
        store(values, row, value * load(factors, own + BY_SLOWNESS * height + row))
        span = _widened(span, row, (abs(value) > least) & (owner < FIXED))
    gradient = model[place // geometry.shape[1], place % geometry.shape[1]]
    for row in range(len(gradient)):
        gradient[row] += values[row]
    return span


@inlined
def _pass_on(
    geometry: Geometry,
    uses: Array,
    front: Front,
    at: tuple[int, int],
    span: tuple[int, int],
    transpose: bool,
) -> None:
    """Ask for the neighbours that take from these rows; or, transposed, that they take from."""
    shot, column = at
    for side in range(sides(geometry)):
        for reach in range(1, 1 + HALO):
            other = column + reach * toward(geometry, shot, side)
            if geometry.place[other] < 0:
                break
            user, used = (column, side) if transpose else (other, side ^ 1)
            top, bottom = max(span[0], uses[user, used, 0]), min(span[1], uses[user, used, 1])
            is_new = reach == 1 and not (transpose or front.state[other, VISITS])
            if top <= bottom or is_new:
                ask_for(geometry, front, shot, other, 0, 0)


@kernel
def forward(
    geometry: Geometry, operator: Operator, front: Front, field: Array, model: Array, least: Array
) -> None:
    """From a change of slowness in `model` to that of tau in `field`.

    `least` is the change that counts, for each shot.
    """
    values, mode = np.empty(geometry.height, field.dtype), flush_denormals()
    for shot in range(len(least)):
        while ready(geometry, front, shot, 1):
            column = take(geometry, front, shot)[0]
            span = _pull(geometry, operator, field, model, values, (shot, column), least[shot])
            span = (0, geometry.height) if front.state[column, VISITS] == 1 else span
            if span[0] <= span[1]:
                _pass_on(geometry, operator.uses, front, (shot, column), span, False)
    restore_mode(mode)


@kernel
def transposed(
    geometry: Geometry, operator: Operator, front: Front, field: Array, model: Array, least: Array
) -> None:
    """Hand the adjoint in `field` back to the sources' cells, and add the gradient to `model`."""
    values, mode = np.empty(geometry.height, field.dtype), flush_denormals()
    for shot in range(len(least)):
        while ready(geometry, front, shot, 1):
            at = shot, take(geometry, front, shot)[0]
            span = _push(geometry, operator, field, model, values, at, least[shot])
            if span[0] <= span[1]:
                _pass_on(geometry, operator.uses, front, at, span, True)
    restore_mode(mode)
