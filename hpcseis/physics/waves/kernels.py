"""Time stepping in tiles that stay in the cache, and the two passes that make a gradient."""

from __future__ import annotations

from typing import Any, NamedTuple

from hpcseis.jit import inlined, kernel
from hpcseis.jit.simd import Packed, fill, flush_denormals, restore_mode, total
from hpcseis.physics.waves.stencil import (
    C11,
    C13,
    C33,
    C55,
    DAMPING,
    PROFILES,
    XX,
    XZ,
    ZZ,
    Coefficients,
    Fields,
    Shape,
    first_cell,
    get,
    is_side,
    put,
    side_cell,
    tensor,
    update_stress,
    update_velocity,
)
from hpcseis.physics.waves.surface import TAPS, TOP_ROWS

PRODUCTS = 8  # per cell: four for the stiffness, and four for its relaxing part


class Taps(NamedTuple):
    """Stations as packs of weights on the velocity, sorted by cell."""

    first: Any  # the first tap of each cell
    pack: Any  # of the velocity
    station: Any
    weights: Any
    signals: Any  # (step, station)


class Tile(NamedTuple):
    steps: int
    rows: int
    packs: int


@inlined
def _velocity_row(f: Fields, c: Coefficients, shape: Shape, row: int, low: int, high: int) -> None:
    """The common kinds of row each get a loop without the tests for the others."""
    top, bottom = row < TOP_ROWS, row >= shape.first_bottom_row
    if top:
        update_velocity(f, c, shape, row, low, high, (shape.sloped, True, False))
    elif shape.sloped:
        update_velocity(f, c, shape, row, low, high, (True, False, bottom))
    elif bottom:
        update_velocity(f, c, shape, row, low, high, (False, False, True))
    else:
        update_velocity(f, c, shape, row, low, high, (False, False, False))


@inlined
def _stress_row(
    f: Fields, c: Coefficients, shape: Shape, row: int, low: int, high: int, out: Any, keeps: bool
) -> None:
    top, bottom = row < TOP_ROWS, row >= shape.first_bottom_row
    if top:
        update_stress(f, c, shape, row, low, high, (shape.sloped, True, False), out, keeps)
    elif shape.sloped:
        update_stress(f, c, shape, row, low, high, (True, False, bottom), out, keeps)
    elif bottom:
        update_stress(f, c, shape, row, low, high, (False, False, True), out, keeps)
    else:
        update_stress(f, c, shape, row, low, high, (False, False, False), out, keeps)


@inlined
def _exchange(
    velocity: Any, sources: Taps, receivers: Taps, step: int, low: int, high: int
) -> None:
    """Inject into the cells from `low` to `high`, then record from them."""
    for tap in range(sources.first[low], sources.first[high]):
        at, force = sources.pack[tap], sources.signals[step, sources.station[tap]]
        put(velocity, at, get(velocity, at) + get(sources.weights, tap) * force)
    for tap in range(receivers.first[low], receivers.first[high]):
        seen = total(get(velocity, receivers.pack[tap]) * get(receivers.weights, tap))
        receivers.signals[step, receivers.station[tap]] += seen


@inlined
def _due(front: int, lag: int, held_until: int, rows: int) -> tuple[int, int]:
    """The rows to update at a front. The top ones read each other, so they go together."""
    if front < held_until:
        return 0, 0
    return 0 if front == held_until else front - lag, min(front - lag + 1, rows)


@kernel
def advance(
    f: Fields,
    c: Coefficients,
    shape: Shape,
    tile: Tile,
    sources: Taps,
    receivers: Taps,
    begin: int,
    end: int,
    strain: Any,
) -> None:
    """Take steps `begin` to `end`. Unless it is empty, `strain` gets the last strain rate.

    A tile takes several steps at once, and leans back by what each step reads: two rows and one
    pack for the stress, and as much again for the next velocity.
    """
    mode = flush_denormals()
    for early in range(begin, end, tile.steps):
        count = min(tile.steps, end - early)
        for upper in range(0, shape.rows + 4 * count, tile.rows):
            for left in range(0, shape.packs + 2 * count, tile.packs):
                for ahead in range(count):
                    start, level, step = left - 2 * ahead, upper - 4 * ahead, early + ahead
                    stop = start + tile.packs
                    if stop <= 0 or start > shape.packs:
                        continue
                    low, high = max(start, 0), min(stop, shape.packs)
                    behind = max(start - 1, 0), min(stop - 1, shape.packs)
                    keeps = len(strain) > 0 and step == end - 1
                    for front in range(max(level, 0), min(level + tile.rows, shape.rows + 2)):
                        first, last = _due(front, 0, TOP_ROWS - 1, shape.rows)
                        for row in range(first, last):
                            _velocity_row(f, c, shape, row, low, high)
                            cell = first_cell(shape, row)
                            _exchange(f.velocity, sources, receivers, step, cell + low, cell + high)
                        first, last = _due(front, 2, TAPS - 1, shape.rows)
                        for row in range(first, last):
                            _stress_row(f, c, shape, row, *behind, strain, keeps)
    restore_mode(mode)


@inlined
def _unstretched(value: Packed, memory: Any, at: int, damping: Any, decay: float) -> Packed:
    gained = value * damping
    added = get(memory, at) + gained
    put(memory, at, added * decay + gained)
    return value + added


@kernel
def weigh(
    strain: Any, sides: Any, bottom: Any, c: Coefficients, shape: Shape, gain: float, decay: float
) -> None:
    """Multiply a series of strain rates by the stretch of the absorbing layers.

    The equation is symmetric under that weight, so with it the adjoint field is a forward one.
    """
    mode = flush_denormals()
    for row in range(shape.rows):
        for pack in range(shape.packs):
            side = is_side(shape, pack)
            if not side and row < shape.first_bottom_row:
                continue
            for slot in range(3):
                at, profile = 3 * (first_cell(shape, row) + pack) + slot, DAMPING + (slot == XZ)
                value = get(strain, at)
                if side:
                    across = get(c.across, PROFILES * pack + profile) * gain
                    held = 3 * side_cell(shape, row, pack) + slot
                    value = _unstretched(value, sides, held, across, decay)
                if row >= shape.first_bottom_row:
                    down = c.down[PROFILES * row + profile] * gain
                    held = 3 * ((row - shape.first_bottom_row) * shape.packs + pack) + slot
                    value = _unstretched(value, bottom, held, down, decay)
                put(strain, at, value)
    restore_mode(mode)


@inlined
def _add_products(sums: Any, at: int, one: Any, other: Any) -> None:
    put(sums, at + C11, get(sums, at + C11) + one[XX] * other[XX])
    put(sums, at + C13, get(sums, at + C13) + one[XX] * other[ZZ] + one[ZZ] * other[XX])
    put(sums, at + C33, get(sums, at + C33) + one[ZZ] * other[ZZ])
    put(sums, at + C55, get(sums, at + C55) + one[XZ] * other[XZ])


@kernel
def correlate(sums: Any, forward: Any, adjoint: Any, memory: Any, shape: Shape) -> None:
    """Add one instant's products of the forward strain rate with the adjoint one and its memory."""
    mode = flush_denormals()
    for cell in range(first_cell(shape, 0), first_cell(shape, shape.rows)):
        one, at = tensor(forward, 3 * cell), PRODUCTS * cell
        _add_products(sums, at, one, tensor(adjoint, 3 * cell))
        if shape.mechanisms:
            xx = zz = xz = fill(one[XX], 0.0)
            for mechanism in range(shape.mechanisms):
                more = tensor(memory, 3 * (cell * shape.mechanisms + mechanism))
                xx, zz, xz = xx + more[XX], zz + more[ZZ], xz + more[XZ]
            _add_products(sums, at + 4, one, (xx, zz, xz))
    restore_mode(mode)
