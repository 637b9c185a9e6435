"""Assembly, the factors L D L' and their solutions, and strains.

Matrices are upper triangles, whose rows are packs. Motions hold one load in each lane.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hpcseis.jit import inlined, kernel, simd
from hpcseis.jit.complex_simd import FLOATS, LANES, join, load, split, store
from hpcseis.physics.harmonic.fronts import Fronts


class ElementTables(NamedTuple):
    """Points are (across, down) in the mesh, and in that order within an element."""

    strains: Any  # of the `WaveEquation`
    shapes: Any  # (value or slope across or down, point, node)
    spread: Any  # the same for each component, as rows of real packs over an element's unknowns
    widths: Any  # their reciprocals, for each column
    heights: Any
    slope: Any  # of the ground, at each point across
    down: int  # points in an element


@inlined
def value_at(packs: Any, first: int, index: int) -> complex:
    """Entry `index` of the row that starts at pack `first`."""
    at = FLOATS * (first + (index >> 3)) + (index & 7)
    return complex(packs[np.uintp(at)], packs[np.uintp(at + LANES)])


@inlined
def _add_at(packs: Any, first: int, index: int, value: complex) -> None:
    at = FLOATS * (first + (index >> 3)) + (index & 7)
    packs[np.uintp(at)] += value.real
    packs[np.uintp(at + LANES)] += value.imag


@inlined
def nothing(like: Any) -> Any:
    zero = simd.fill(simd.load(like, 0), 0.0)
    return join(zero, zero)


@inlined
def scaled(pack: Any, factor: Any) -> Any:
    """A complex pack times a real number."""
    real, imag = split(pack)
    return join(real * factor, imag * factor)


@inlined
def _dot(packs: Any, first: int, step: int, times: Any, start: int, stride: int, count: int) -> Any:
    """A sum of packs times numbers. Two running sums keep the multipliers busy."""
    by_real = by_imag = nothing(packs)
    for k in range(count):
        pack, number = load(packs, first + k * step), times[np.uintp(start + k * stride)]
        by_real += scaled(pack, number.real)
        by_imag += scaled(pack, number.imag)
    real, imag = split(by_imag)
    return by_real + join(-imag, real)


@inlined
def _subtract(
    target: Any, first: int, row: int, packs: int, rows: Any, origin: int, times: Any, count: int
) -> None:
    """From one row of a matrix, `count` `rows` of the same length `times` a number each."""
    for pack in range(row >> 3, packs):
        at = first + row * packs + pack
        store(target, at, load(target, at) - _dot(rows, origin + pack, packs, times, 0, 1, count))


@inlined
def _by_slopes(g: ElementTables, column: int, row: int, point: int, strain: int, part: int) -> Any:
    """What a component's slopes across and down an element add to a strain.

    Rows follow the ground, so d/dx is the derivative along a row plus its slope times that down.
    """
    by_x, by_z = g.strains[strain, part, 0], g.strains[strain, part, 1]
    slope = g.slope[(column * g.shapes.shape[1] + point) // g.down]
    return by_x * g.widths[column], (by_x * slope + by_z) * g.heights[row]


@inlined
def _assemble(
    g: ElementTables,
    moduli: Any,
    column: int,
    row: int,
    out: Any,
    first: int,
    rows: Any,
    times: Any,
) -> None:
    """`moduli` is (column, row, point, term): for each strain, then for the motion."""
    (strains, parts, _), (_, points, nodes) = g.strains.shape, g.shapes.shape
    packs = (nodes * parts + LANES - 1) // LANES
    for point in range(points):
        for strain in range(strains):
            at = (point * strains + strain) * packs
            for part in range(parts):
                across, down = _by_slopes(g, column, row, point, strain, part)
                for pack in range(packs):
                    own = LANES * ((point * parts + part) * packs + pack)
                    a, d = simd.load(g.spread[1], own), simd.load(g.spread[2], own)
                    more = join(a * across.real + d * down.real, a * across.imag + d * down.imag)
                    store(rows, at + pack, more + load(rows, at + pack) if part else more)
    for unknown in range(nodes * parts):
        for point in range(points):
            for strain in range(strains):
                k = point * strains + strain
                times[k] = -moduli[column, row, point, strain] * value_at(rows, k * packs, unknown)
        _subtract(out, first, unknown, packs, rows, 0, times, points * strains)
        node, part = unknown // parts, unknown % parts
        for point in range(points):
            times[point] = moduli[column, row, point, strains] * g.shapes[0, point, node]
        for pack in range(unknown >> 3, packs):
            real, imag = split(load(out, first + unknown * packs + pack))
            for point in range(points):
                shape = simd.load(g.spread[0], LANES * ((point * parts + part) * packs + pack))
                real, imag = real - shape * times[point].real, imag - shape * times[point].imag
            store(out, first + unknown * packs + pack, join(real, imag))


@inlined
def _eliminate(f: Fronts, front: int, work: Any, factor: Any) -> None:
    """`factor` gets L as (unknown, pivot), with 1 / D on its diagonal.

    Damping keeps pivots away from zero, so none are exchanged.
    """
    pivots, packs, first = f.pivots[front], f.packs[front], f.matrix[front]
    for row in range(f.size[front]):
        own, count = factor[row * pivots :], min(row, pivots)
        for k in range(count):
            own[k] = value_at(work, first + k * packs, row) * factor[k * pivots + k]
        _subtract(work, first, row, packs, work, first, own, count)
        if row < pivots:
            own[row] = 1 / value_at(work, first + row * packs, row)


@inlined
def _pass_on(f: Fronts, front: int, work: Any, target: Any) -> None:
    places, parent = f.places[front], f.parent[front]
    for row in range(f.pivots[front], f.size[front]):
        for other in range(row, f.size[front]):
            low, high = min(places[row], places[other]), max(places[row], places[other])
            value = value_at(work, f.matrix[front] + row * f.packs[front], other)
            _add_at(target, f.matrix[parent] + low * f.packs[parent], high, value)


@kernel
def factorise(f: Fronts, g: ElementTables, moduli: Any, factors: Any, work: Any, rows: Any) -> None:
    """`factors` has a row for each column. The two rows of `work` hold the fronts in turn."""
    times, whole = np.zeros(moduli.shape[2] * moduli.shape[3], np.complex128), len(f.size) - 1
    mode = simd.flush_denormals()
    for column in range(len(factors)):
        here, ahead = work[column % 2], work[1 - column % 2]
        ahead[:] = 0
        for front in range(len(f.size)):
            if front < moduli.shape[1]:
                _assemble(g, moduli, column, front, here, f.matrix[front], rows, times)
            _eliminate(f, front, here, factors[column, f.factor[front] :])
            _pass_on(f, front, here, ahead if front == whole else here)
    simd.restore_mode(mode)


@inlined
def _forward(f: Fronts, front: int, factor: Any, motion: Any, first: int, held: Any) -> None:
    pivots = f.pivots[front]
    for row in range(f.size[front]):
        at = first + f.unknowns[front, row]
        rest = load(motion, at) - _dot(held, 0, 1, factor, row * pivots, 1, min(row, pivots))
        store(motion, at, rest)
        store(held, row, rest)


@inlined
def _backward(f: Fronts, front: int, factor: Any, motion: Any, first: int, held: Any) -> None:
    pivots, size = f.pivots[front], f.size[front]
    for row in range(size - 1, -1, -1):
        at, diagonal = first + f.unknowns[front, row], row * pivots + row
        found = load(motion, at)
        if row < pivots:
            later = _dot(held, row + 1, 1, factor, diagonal + pivots, pivots, size - row - 1)
            found = found * factor[diagonal] - later
            store(motion, at, found)
        store(held, row, found)


@kernel
def solve(f: Fronts, factors: Any, motion: Any, loaded: Any, held: Any) -> None:
    """From forces to motion, in place. `loaded` marks the elements that hold any, as fronts."""
    mode = simd.flush_denormals()
    for column in range(len(factors)):
        for front in range(len(f.size)):
            factor = factors[column, f.factor[front] :]
            for pack in range(len(motion)):
                if loaded[pack, column, front]:
                    loaded[pack, column + (f.parent[front] == front), f.parent[front]] = True
                    _forward(f, front, factor, motion[pack], column * f.stride, held)
    motion[:, FLOATS * len(factors) * f.stride :] = 0
    for column in range(len(factors) - 1, -1, -1):
        for front in range(len(f.size) - 1, -1, -1):
            factor = factors[column, f.factor[front] :]
            for pack in range(len(motion)):
                _backward(f, front, factor, motion[pack], column * f.stride, held)
    simd.restore_mode(mode)


@kernel
def strain(f: Fronts, g: ElementTables, motion: Any, out: Any) -> None:
    """`out` is (point across, point down, strain)."""
    (strains, parts, _), (_, points, nodes) = g.strains.shape, g.shapes.shape
    mode, rows = simd.flush_denormals(), len(g.heights)
    for column in range(len(g.widths)):
        for row in range(rows):
            for point in range(points):
                across = (column * points + point) // g.down
                at = strains * ((across * rows + row) * g.down + point % g.down)
                for part in range(parts):
                    a = d = nothing(motion)
                    for node in range(nodes):
                        u = load(motion, column * f.stride + f.unknowns[row, node * parts + part])
                        a += scaled(u, g.shapes[1, point, node])
                        d += scaled(u, g.shapes[2, point, node])
                    for n in range(strains):
                        by_across, by_down = _by_slopes(g, column, row, point, n, part)
                        more = a * by_across + d * by_down
                        store(out, at + n, more + load(out, at + n) if part else more)
    simd.restore_mode(mode)
