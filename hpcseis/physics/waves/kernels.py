"""Time stepping in tiles that stay in the cache."""

from __future__ import annotations

from typing import Any, NamedTuple

from hpcseis.jit import inlined, kernel
from hpcseis.jit.simd import flush_denormals, restore_mode, total
from hpcseis.physics.waves.stencil import (
    Coefficients,
    Fields,
    Shape,
    first_cell,
    get,
    put,
    update_stress,
    update_velocity,
)
from hpcseis.physics.waves.surface import TAPS, TOP_ROWS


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
def _stress_row(f: Fields, c: Coefficients, shape: Shape, row: int, low: int, high: int) -> None:
    top, bottom = row < TOP_ROWS, row >= shape.first_bottom_row
    if top:
        update_stress(f, c, shape, row, low, high, (shape.sloped, True, False))
    elif shape.sloped:
        update_stress(f, c, shape, row, low, high, (True, False, bottom))
    elif bottom:
        update_stress(f, c, shape, row, low, high, (False, False, True))
    else:
        update_stress(f, c, shape, row, low, high, (False, False, False))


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
) -> None:
    """Take steps `begin` to `end`.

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
                    for front in range(max(level, 0), min(level + tile.rows, shape.rows + 2)):
                        first, last = _due(front, 0, TOP_ROWS - 1, shape.rows)
                        for row in range(first, last):
                            _velocity_row(f, c, shape, row, low, high)
                            cell = first_cell(shape, row)
                            _exchange(f.velocity, sources, receivers, step, cell + low, cell + high)
                        first, last = _due(front, 2, TAPS - 1, shape.rows)
                        for row in range(first, last):
                            _stress_row(f, c, shape, row, *behind)
    restore_mode(mode)
