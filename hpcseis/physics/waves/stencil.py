"""The wave equation on one row of packs: the only copy of it.

With v the particle velocity, z pointing down, f a force and ' the derivative in time:

    rho vx' = d(sxx)/dx + d(sxz)/dz + fx          e = (dvx/dx, dvz/dz, dvx/dz + dvz/dx)
    rho vz' = d(sxz)/dx + d(szz)/dz + fz          tau_l m_l' = e - m_l

    s' = C_unrelaxed e + (C_relaxed - C_unrelaxed) sum over l of share_l m_l

`update_velocity` is the left pair, and `update_stress` the rest. s is (sxx, szz, sxz), and C e is
Hooke's law, (c11 exx + c13 ezz, c13 exx + c33 ezz, c55 exz). Each mechanism l is a standard linear
solid, whose memory m_l is the strain rate e delayed by tau_l; with none, the ground is elastic.

SH waves obey the same equations with vy in the place of vx, the shear modulus as c11 and c55, and
vz held at rest. The same code serves both precisions.
Rows follow the ground, so d/dx at a fixed elevation is the derivative along a row plus the slope
times that in depth. In the absorbing layers, each derivative is `_stretched`.

Normal stresses lie at the nodes, the horizontal velocity half a cell on, the downward velocity half
a cell down, and the shear stress half a cell both ways. Arrays are flat, in the order
(row, pack, slot, lane), so that a loop needs few pointers and every load is aligned.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from hpcseis.jit import inlined
from hpcseis.jit.simd import Packed, load, neighbours, store, width
from hpcseis.physics.waves.surface import (
    CENTRED_STRESS,
    CENTRED_VELOCITY,
    STAGGERED_STRESS,
    STAGGERED_VELOCITY,
    TAPS,
    TOP_ROWS,
)

X, Z = 0, 1  # slots of the velocity
XX, ZZ, XZ = 0, 1, 2  # of stress and strain
C11, C13, C33, C55 = 0, 1, 2, 3  # of a stiffness
WHOLE, HALF = 0, 1
PASSED, KEPT, PROFILES = 0, 2, 4  # of the absorbing profiles, each whole then half
SIDE_SLOTS, BOTTOM_SLOTS = 4, 5


class Fields(NamedTuple):
    velocity: Any
    stress: Any
    memory: Any  # a filtered strain rate per mechanism
    sides: Any  # the memory of the absorbing layers
    bottom: Any


class Coefficients(NamedTuple):
    buoyancy: Any
    stiffness: Any  # for the present strain rate
    relaxing: Any  # for the memory
    mechanisms: Any  # the decay and the gain of each
    slope: Any  # times `TILT`, per pack, at whole and half columns; one pack of padding leads
    closure: Any
    across: Any  # absorbing profiles per pack
    down: Any  # and per row
    fading: float  # of the absorbing memory, per step


class Shape(NamedTuple):
    rows: int
    packs: int  # per row, without the one of zeros that ends it
    side_packs: int  # that absorb, on each side
    first_bottom_row: int
    mechanisms: int
    sloped: bool


@inlined
def get(array: Any, pack: int) -> Packed:
    return load(array, pack * width(array))


@inlined
def put(array: Any, pack: int, value: Packed) -> None:
    store(array, pack * width(array), value)


@inlined
def tensor(array: Any, at: int) -> Any:
    return get(array, at + XX), get(array, at + ZZ), get(array, at + XZ)


@inlined
def _put_tensor(array: Any, at: int, value: Any) -> None:
    put(array, at + XX, value[XX])
    put(array, at + ZZ, value[ZZ])
    put(array, at + XZ, value[XZ])


@inlined
def first_cell(shape: Shape, row: int) -> int:
    return (row + 1) * (shape.packs + 1)


@inlined
def is_side(shape: Shape, pack: int) -> bool:
    return pack < shape.side_packs or pack >= shape.packs - shape.side_packs


@inlined
def side_cell(shape: Shape, row: int, pack: int) -> int:
    """Where a pack of the side layers keeps its memory."""
    skipped = 0 if pack < shape.side_packs else shape.packs - 2 * shape.side_packs
    return 2 * shape.side_packs * row + pack - skipped


@inlined
def _around(before: Packed, here: Packed, after: Packed, half: int) -> Any:
    """The four values around the points between these, which lie on whole or half columns."""
    far_back, back, on, far_on = neighbours(before, here, after)
    return (far_back, back, here, on) if half else (back, here, on, far_on)


@inlined
def _difference(a: Packed, b: Packed, c: Packed, d: Packed) -> Packed:
    return (c - b) - (d - a) * (1 / 27)


@inlined
def _between(before: Packed, here: Packed, after: Packed, half: int) -> Packed:
    a, b, c, d = _around(before, here, after, half)
    return (b + c) - (a + d) * (1 / 9)


@inlined
def _along(held: Any, after: Packed, half: int) -> Any:
    """The derivative along a row, and the two packs to hold for the next one."""
    a, b, c, d = _around(held[0], held[1], after, half)
    return _difference(a, b, c, d), (held[1], after)


@inlined
def _first_held(field: Any, at: int, slots: int) -> Any:
    return get(field, at - slots), get(field, at)


@inlined
def _downward(
    field: Any, at: int, step: int, operator: int, half: int, closure: Any, row: int, top: bool
) -> Packed:
    """The depth derivative of a field that lies on whole or half rows, `step` apart."""
    if top:
        weights, at = ((operator + half) * TOP_ROWS + row) * TAPS, at - row * step
        result = get(field, at) * closure[weights]
        for tap in range(1, TAPS):
            result += get(field, at + tap * step) * closure[weights + tap]
        return result
    if operator == CENTRED_STRESS or operator == CENTRED_VELOCITY:  # noqa: SIM109
        near = get(field, at + step) - get(field, at - step)
        far = get(field, at + 2 * step) - get(field, at - 2 * step)
        return near - far * (1 / 8)
    at -= half * step
    return _difference(
        get(field, at - step), get(field, at), get(field, at + step), get(field, at + 2 * step)
    )


@inlined
def _stretched(derivative: Packed, memory: Any, at: int, passed: Any, fading: float) -> Packed:
    """The convolutional PML: division by 1 + damping / (shift + d/dt), by the trapezoid rule."""
    old = get(memory, at)
    rest = derivative - old
    result = rest * passed
    put(memory, at, old * fading + (rest - result) * (1 + fading))
    return result


@inlined
def _stress_tilts(f: Fields, c: Coefficients, at: int, step: int, row: int, top: bool) -> Any:
    return (
        _downward(f.stress, at + XX, step, CENTRED_STRESS, WHOLE, c.closure, row, top),
        _downward(f.stress, at + XZ, step, CENTRED_STRESS, HALF, c.closure, row, top),
    )


@inlined
def _velocity_tilts(
    f: Fields, c: Coefficients, at: int, step: int, row: int, top: bool, pack: int
) -> Any:
    of_x = _downward(f.velocity, at + X, step, CENTRED_VELOCITY, WHOLE, c.closure, row, top)
    of_z = _downward(f.velocity, at + Z, step, CENTRED_VELOCITY, HALF, c.closure, row, top)
    return of_x * get(c.slope, 2 * pack + 2 + HALF), of_z * get(c.slope, 2 * pack + 2 + WHOLE)


@inlined
def update_velocity(
    f: Fields, c: Coefficients, shape: Shape, row: int, start: int, stop: int, kind: Any
) -> None:
    """`kind` says whether these packs are (sloped, top, bottom); constants cost nothing."""
    sloped, top, bottom = kind
    first, step = first_cell(shape, row), 3 * (shape.packs + 1)
    held_x = _first_held(f.stress, 3 * (first + start) + XX, 3)
    held_z = _first_held(f.stress, 3 * (first + start) + XZ, 3)
    if sloped:
        before = _stress_tilts(f, c, 3 * (first + start - 1), step, row, top)
        here = _stress_tilts(f, c, 3 * (first + start), step, row, top)
    for pack in range(start, stop):
        at, own = 3 * (first + pack), 2 * (first + pack)
        x_along, held_x = _along(held_x, get(f.stress, at + 3 + XX), WHOLE)
        z_along, held_z = _along(held_z, get(f.stress, at + 3 + XZ), HALF)
        x_down = _downward(f.stress, at + XZ, step, STAGGERED_STRESS, HALF, c.closure, row, top)
        z_down = _downward(f.stress, at + ZZ, step, STAGGERED_STRESS, WHOLE, c.closure, row, top)
        if sloped:
            after = _stress_tilts(f, c, at + 3, step, row, top)
            slopes = 2 * pack + 2
            x_down += get(c.slope, slopes + HALF) * _between(before[0], here[0], after[0], WHOLE)
            z_down += get(c.slope, slopes + WHOLE) * _between(before[1], here[1], after[1], HALF)
            before, here = here, after
        x, z = get(f.velocity, own + X), get(f.velocity, own + Z)
        if is_side(shape, pack):
            slot, profile = SIDE_SLOTS * side_cell(shape, row, pack), PROFILES * pack
            whole, half = get(c.across, profile + PASSED), get(c.across, profile + PASSED + HALF)
            x_along = _stretched(x_along, f.sides, slot, half, c.fading)
            z_along = _stretched(z_along, f.sides, slot + 1, whole, c.fading)
            x *= get(c.across, profile + KEPT + HALF)
            z *= get(c.across, profile + KEPT)
        if bottom:
            slot = BOTTOM_SLOTS * ((row - shape.first_bottom_row) * shape.packs + pack)
            level = PROFILES * row
            x_down = _stretched(x_down, f.bottom, slot, c.down[level + PASSED], c.fading)
            z_down = _stretched(z_down, f.bottom, slot + 1, c.down[level + PASSED + HALF], c.fading)
            x *= c.down[level + KEPT]
            z *= c.down[level + KEPT + HALF]
        # v' = div(s) / rho
        put(f.velocity, own + X, x + get(c.buoyancy, own + X) * (x_along + x_down))
        put(f.velocity, own + Z, z + get(c.buoyancy, own + Z) * (z_along + z_down))


@inlined
def _hooke(stress: Any, stiffness: Any, cell: int, xx: Packed, zz: Packed, xz: Packed) -> Any:
    """`stress` plus Hooke's law."""
    coupling = get(stiffness, 4 * cell + C13)
    return (
        stress[XX] + get(stiffness, 4 * cell + C11) * xx + coupling * zz,
        stress[ZZ] + get(stiffness, 4 * cell + C33) * zz + coupling * xx,
        stress[XZ] + get(stiffness, 4 * cell + C55) * xz,
    )


@inlined
def _remember(f: Fields, c: Coefficients, at: int, mechanism: int, rates: Any) -> Any:
    decay, gain = c.mechanisms[2 * mechanism], c.mechanisms[2 * mechanism + 1]
    at += 3 * mechanism
    xx = get(f.memory, at + XX) * decay + rates[XX] * gain
    zz = get(f.memory, at + ZZ) * decay + rates[ZZ] * gain
    xz = get(f.memory, at + XZ) * decay + rates[XZ] * gain
    _put_tensor(f.memory, at, (xx, zz, xz))
    return xx, zz, xz


@inlined
def update_stress(
    f: Fields,
    c: Coefficients,
    shape: Shape,
    row: int,
    start: int,
    stop: int,
    kind: Any,
) -> None:
    sloped, top, bottom = kind
    first, step, velocity = first_cell(shape, row), 2 * (shape.packs + 1), f.velocity
    held_x = _first_held(velocity, 2 * (first + start) + X, 2)
    held_z = _first_held(velocity, 2 * (first + start) + Z, 2)
    if sloped:
        before = _velocity_tilts(f, c, 2 * (first + start - 1), step, row, top, start - 1)
        here = _velocity_tilts(f, c, 2 * (first + start), step, row, top, start)
    for pack in range(start, stop):
        cell = first + pack
        at, own = 2 * cell, 3 * cell
        xx, held_x = _along(held_x, get(velocity, at + 2 + X), HALF)
        shear_along, held_z = _along(held_z, get(velocity, at + 2 + Z), WHOLE)
        zz = _downward(velocity, at + Z, step, STAGGERED_VELOCITY, HALF, c.closure, row, top)
        xz = _downward(velocity, at + X, step, STAGGERED_VELOCITY, WHOLE, c.closure, row, top)
        if is_side(shape, pack):
            slot, profile = SIDE_SLOTS * side_cell(shape, row, pack), PROFILES * pack + PASSED
            xx = _stretched(xx, f.sides, slot + 2, get(c.across, profile), c.fading)
            half = get(c.across, profile + HALF)
            shear_along = _stretched(shear_along, f.sides, slot + 3, half, c.fading)
        slot = BOTTOM_SLOTS * ((row - shape.first_bottom_row) * shape.packs + pack)
        level = PROFILES * row + PASSED
        if sloped:
            after = _velocity_tilts(f, c, at + 2, step, row, top, pack + 1)
            tilt = _between(before[0], here[0], after[0], HALF)
            xx += _stretched(tilt, f.bottom, slot + 4, c.down[level], c.fading) if bottom else tilt
            xz += _between(before[1], here[1], after[1], WHOLE)
            before, here = here, after
        if bottom:
            zz = _stretched(zz, f.bottom, slot + 2, c.down[level], c.fading)
            xz = _stretched(xz, f.bottom, slot + 3, c.down[level + HALF], c.fading)
        xz += shear_along
        # s' = C e, and then the part of it that relaxes
        stress = _hooke(tensor(f.stress, own), c.stiffness, cell, xx, zz, xz)
        if shape.mechanisms:
            rates, memory = (xx, zz, xz), own * shape.mechanisms
            xx, zz, xz = _remember(f, c, memory, 0, rates)
            for mechanism in range(1, shape.mechanisms):
                more = _remember(f, c, memory, mechanism, rates)
                xx, zz, xz = xx + more[XX], zz + more[ZZ], xz + more[XZ]
            stress = _hooke(stress, c.relaxing, cell, xx, zz, xz)
        _put_tensor(f.stress, own, stress)
