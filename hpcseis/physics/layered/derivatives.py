"""Group velocity and the derivatives of phase velocity, from a mode's shape.

At a root u' K u is zero and stationary in u, so each derivative is a ratio of two derivatives
of the stiffness K, taken between the mode's displacements u.
"""

from __future__ import annotations

import math

import numpy as np

from hpcseis.data import Floats
from hpcseis.jit import inlined, kernel
from hpcseis.physics.layered import stiffness
from hpcseis.physics.layered.stiffness import Matrix

_FACE, _COUPLING, _BELOW, _ABOVE = range(4)


@inlined
def _get(work: Floats, row: int, i: int) -> Matrix:
    return work[row, i, 0], work[row, i, 1], work[row, i, 2]


@inlined
def _put(work: Floats, row: int, i: int, matrix: Matrix) -> None:
    work[row, i, 0], work[row, i, 1], work[row, i, 2] = matrix


@inlined
def _mode_shape(stack: Floats, love: bool, k: float, c: float, work: Floats, u: Floats) -> None:
    """Displacements at the top of each layer. What lies above an interface is held mirrored."""
    last = stack.shape[1] - 1
    a2, e = 1 - (c / stack[1, last]) ** 2, (c / stack[2, last]) ** 2
    _put(work, _BELOW, last, stiffness.half_space(love, a2, e, stack[3, last]))
    for i in range(last - 1, -1, -1):
        a2, e = 1 - (c / stack[1, i]) ** 2, (c / stack[2, i]) ** 2
        even, odd, _, _ = stiffness.layer(love, a2, e, k * stack[0, i] / 2, stack[3, i])
        face, coupling = stiffness.faces(even, odd)
        _put(work, _FACE, i, face)
        _put(work, _COUPLING, i, coupling)
        pivot = stiffness.plus(face, _get(work, _BELOW, i + 1))
        _put(work, _BELOW, i, stiffness.condensed(face, coupling, pivot))

    # A mode may be trapped at depth: start where it is largest, and work outwards.
    above, start, least = (0.0, 0.0, 0.0), 0, math.inf
    for i in range(last + 1):
        xx, xz, zz = stiffness.plus((above[0], -above[1], above[2]), _get(work, _BELOW, i))
        gap = abs(xx) if love else abs(xx * zz - xz * xz) / (abs(xx) + abs(zz))
        if gap < least:
            start, least = i, gap
            x, z = (1.0, 0.0) if love else (zz, -xz) if abs(zz) > abs(xx) else (-xz, xx)
            u[i, 0], u[i, 1] = x / math.hypot(x, z), z / math.hypot(x, z)
        if i < last:
            face = _get(work, _FACE, i)
            _put(work, _ABOVE, i, stiffness.plus(face, above))
            above = stiffness.condensed(face, _get(work, _COUPLING, i), _get(work, _ABOVE, i))
    for i in range(start, last):
        pivot = stiffness.plus(_get(work, _FACE, i), _get(work, _BELOW, i + 1))
        x, z = stiffness.carried(pivot, _get(work, _COUPLING, i), (u[i, 0], -u[i, 1]))
        u[i + 1, 0], u[i + 1, 1] = x, z
    for i in range(start - 1, -1, -1):
        lower = (u[i + 1, 0], u[i + 1, 1])
        x, z = stiffness.carried(_get(work, _ABOVE, i), _get(work, _COUPLING, i), lower)
        u[i, 0], u[i, 1] = x, -z


@kernel
def differentiate(
    stack: Floats, love: bool, omegas: Floats, phase: Floats, group: Floats, out: Floats
) -> None:
    """Fill `group`, and `out` (thickness, vp, vs, log density; point; layer), at each root."""
    layers = stack.shape[1]
    work, u = np.empty((4, layers, 3)), np.zeros((layers, 2))
    for j, c in enumerate(phase):
        if not c > 0:
            continue
        k = omegas[j] / c
        _mode_shape(stack, love, k, c, work, u)
        by_c = by_k = 0.0  # by their logarithms, each with the other held
        for i in range(layers):
            h, vp, vs, mu = stack[0, i], stack[1, i], stack[2, i], stack[3, i]
            p, s, top = (c / vp) ** 2, (c / vs) ** 2, (u[i, 0], u[i, 1])
            if i < layers - 1:
                bottom = (u[i + 1, 0], u[i + 1, 1])
                parts = stiffness.layer_energy(love, 1 - p, 1 - s, k * h / 2, top, bottom)
            else:
                parts = stiffness.half_space_energy(love, 1 - p, 1 - s, top)
            energy, by_a2, by_b2, by_d = parts
            out[0, j, i] = mu * by_d * k / 2
            out[1, j, i] = 2 * mu * by_a2 * p / vp
            out[2, j, i] = 2 * mu * (energy + by_b2 * s) / vs
            out[3, j, i] = mu * energy
            by_c -= 2 * mu * (by_a2 * p + by_b2 * s)
            by_k += mu * by_d * k * h / 2
        group[j] = c * (1 - by_k / by_c)
        for row in range(4):
            for i in range(layers):
                out[row, j, i] *= c / (by_k - by_c)
