"""The upwind update of one node, for a pack of shots at once.

The time is factored as T = r * tau, with r the distance to the source. Along a grid line
with tangent e, pointing downwind, the derivative of T divided by r is

    g = D(tau) + tau * (X - source) . e / r**2

where D is a one-sided second-order difference. Each g is linear in the unknown tau, and
|grad T| = slowness closes the system. The grid follows the ground, so the tangents
(1, 0, p), (0, 1, q) and (0, 0, 1) in (x, y, down) are not orthogonal: a root counts only if
its ray arrives from inside the cone that they span. Otherwise the ray runs along a face or
an edge of the cone, and the earliest of those holds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.jit import inlined
from hpcseis.jit.simd import Packed, any_lane, fill, sqrt, where

_INWARD = 0.1


class Upwind(NamedTuple):
    """The derivative along one grid line: g = gain * (tau - reference) - offset."""

    gain: Packed
    offset: Packed
    by_near: Packed  # -dg/d(tau of the nearest upwind node)
    by_far: Packed  # -dg/d(tau of the next one)
    by_slowness: Packed  # -dg/d(slowness / r)


class Root(NamedTuple):
    """A candidate tau - reference, with its ray as multiples of the three tangents."""

    step: Packed
    along_x: Packed
    along_y: Packed
    along_depth: Packed


@inlined
def upwind_line(
    near: Packed,
    far: Packed,
    reference: Packed,
    weights: tuple[Packed, Packed, Packed],
    radial: Packed,
    grazing: Packed,
    sigma: Packed,
) -> Upwind:
    """Difference `near` and `far`, the two upwind values of tau.

    `weights` are 1 / step, the weight of (far - near), and the distance from near to far.
    `radial` is (X - source) . e / r**2, `sigma` is slowness / r, and `grazing * sigma` is the
    value of g at which a ray stops crossing this line.
    """
    inverse_step, second, gap = weights
    # Close to the source, second order on a line that points at it lets loops gain time.
    second = where((far < np.inf) & (radial > -_INWARD * inverse_step), second, 0.0)
    capped = second * gap
    first = inverse_step + capped * inverse_step
    # A far node that the wave reaches later than a grazing ray would lies across a kink of
    # the front. Extrapolating from it makes head waves too fast. Capping it, unlike dropping
    # to first order, keeps the times continuous in the model.
    cap = gap * (near * radial - grazing * sigma)
    rise = far - near
    smooth = rise < cap
    offset = first * (near - reference) - radial * reference - second * where(smooth, rise, cap)
    return Upwind(
        first + radial,
        offset,
        first + where(smooth, second, -capped * radial),
        where(smooth, -second, 0.0),
        where(smooth, 0.0, capped * grazing),
    )


@inlined
def either_line(first: Packed, one: Upwind, two: Upwind) -> Upwind:
    """Lane by lane, `one if first else two`."""
    return Upwind(
        where(first, one.gain, two.gain),
        where(first, one.offset, two.offset),
        where(first, one.by_near, two.by_near),
        where(first, one.by_far, two.by_far),
        where(first, one.by_slowness, two.by_slowness),
    )


@inlined
def _no_root(like: Packed) -> Root:
    zero = fill(like, 0.0)
    return Root(fill(like, np.inf), zero, zero, zero)


@inlined
def _either_root(first: Packed, one: Root, two: Root) -> Root:
    return Root(
        where(first, one.step, two.step),
        where(first, one.along_x, two.along_x),
        where(first, one.along_y, two.along_y),
        where(first, one.along_depth, two.along_depth),
    )


@inlined
def _earlier(best: Root, valid: Packed, root: Root) -> Root:
    return _either_root(valid & (root.step < best.step), root, best)


@inlined
def _edge(line: Upwind, length: Packed, sigma: Packed) -> tuple[Packed, Packed, Packed]:
    """The ray runs along one tangent."""
    return line.gain > 0.0, (line.offset + sigma * length) * (1.0 / line.gain), sigma / length


@inlined
def _face(
    one: Upwind, two: Upwind, gram: tuple[Packed, Packed, Packed], sigma: Packed
) -> tuple[Packed, Packed, Packed, Packed]:
    """The ray lies between two tangents, whose dot products are `gram` = (11, 12, 22)."""
    g11, g12, g22 = gram
    determinant = g11 * g22 - g12 * g12
    gain_one, gain_two = g22 * one.gain - g12 * two.gain, g11 * two.gain - g12 * one.gain
    square = gain_one * one.gain + gain_two * two.gain
    cross = one.gain * two.offset - two.gain * one.offset
    root = sqrt(determinant * (square * sigma * sigma - cross * cross))
    step = (gain_one * one.offset + gain_two * two.offset + root) * (1.0 / square)
    g_one, g_two = one.gain * step - one.offset, two.gain * step - two.offset
    along_one = (g22 * g_one - g12 * g_two) * (1.0 / determinant)
    along_two = (g11 * g_two - g12 * g_one) * (1.0 / determinant)
    return (along_one > 0.0) & (along_two > 0.0), step, along_one, along_two


@inlined
def earliest_in_section(x: Upwind, depth: Upwind, p: Packed, sigma: Packed) -> Root:
    """The first arrival in the x-depth plane; `p` is the dot product of the two tangents."""
    zero, unit = fill(sigma, 0.0), fill(sigma, 1.0)
    valid, step, along = _edge(x, sqrt(1.0 + p * p), sigma)
    best = _earlier(_no_root(sigma), valid, Root(step, along, zero, zero))
    valid, step, along = _edge(depth, unit, sigma)
    best = _earlier(best, valid, Root(step, zero, zero, along))
    valid, step, along_x, along_depth = _face(x, depth, (1.0 + p * p, p, unit), sigma)
    return _earlier(best, valid, Root(step, along_x, zero, along_depth))


@inlined
def earliest_in_volume(
    x: Upwind, y: Upwind, depth: Upwind, p: Packed, q: Packed, sigma: Packed, wanted: Packed
) -> Root:
    """The first arrival in 3-D, for the lanes in `wanted`."""
    # The Cartesian components of the gradient are a * step - b.
    ax, bx = x.gain - p * depth.gain, x.offset - p * depth.offset
    ay, by = y.gain - q * depth.gain, y.offset - q * depth.offset
    az, bz = depth.gain, depth.offset
    square = ax * ax + ay * ay + az * az
    xy, xz, yz = ax * by - ay * bx, ax * bz - az * bx, ay * bz - az * by
    root = sqrt(square * sigma * sigma - xy * xy - xz * xz - yz * yz)
    step = (ax * bx + ay * by + az * bz + root) * (1.0 / square)
    along_x, along_y = ax * step - bx, ay * step - by
    inner = Root(step, along_x, along_y, az * step - bz - p * along_x - q * along_y)
    is_inner = (along_x > 0.0) & (along_y > 0.0) & (inner.along_depth > 0.0)
    if not any_lane(wanted & ~is_inner):
        return inner

    zero, unit = fill(sigma, 0.0), fill(sigma, 1.0)
    best = earliest_in_section(x, depth, p, sigma)
    valid, step, along = _edge(y, sqrt(1.0 + q * q), sigma)
    best = _earlier(best, valid, Root(step, zero, along, zero))
    valid, step, along_x, along_y = _face(x, y, (1.0 + p * p, p * q, 1.0 + q * q), sigma)
    best = _earlier(best, valid, Root(step, along_x, along_y, zero))
    valid, step, along_y, along_depth = _face(y, depth, (1.0 + q * q, q, unit), sigma)
    best = _earlier(best, valid, Root(step, zero, along_y, along_depth))
    return _either_root(is_inner, inner, best)
