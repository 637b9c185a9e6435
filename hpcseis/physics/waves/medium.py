"""From properties on any grid to the coefficients of a mesh, and gradients back again.

Each staggered node gets the Backus average of its own cell, so an interface acts at its true depth
even between rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from hpcseis.data import Floats, Grid
from hpcseis.physics.waves.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Medium:
    """Properties shaped (x, depth), linear between the nodes and constant beyond the edges."""

    grid: Grid
    vp: Floats
    vs: Floats
    rho: Floats
    inverse_qp: Floats
    inverse_qs: Floats


class Gradient(NamedTuple):
    """Derivatives by the properties in the columns `window` of a medium."""

    vp: Floats
    vs: Floats
    inverse_qp: Floats
    inverse_qs: Floats
    window: slice


def cell_means(axis: Floats, centres: Floats, size: float) -> Any:
    """The sparse matrix that averages a piecewise linear function over adjoining cells."""
    edges = np.append(centres - size / 2, centres[-1] + size / 2)
    breaks = np.union1d(edges, axis[(axis > edges[0]) & (axis < edges[-1])])
    middles, lengths = (breaks[1:] + breaks[:-1]) / 2, np.diff(breaks) / size
    cell = np.clip(np.searchsorted(edges, middles) - 1, 0, len(centres) - 1)
    place = np.interp(middles, axis, np.arange(len(axis)))
    node = np.minimum(place.astype(int), len(axis) - 2)
    weights = np.concatenate([lengths * (node + 1 - place), lengths * (place - node)])
    index = np.tile(cell, 2), np.concatenate([node, node + 1])
    return csr_matrix((weights, index), (len(centres), len(axis)))


class Averaging:
    """Cell means on a mesh, at whole or half rows and columns, and their transposes."""

    def __init__(self, grid: Grid, mesh: Mesh) -> None:
        size = mesh.scheme.spacing
        first, last = np.searchsorted(grid.x, [mesh.x[0] - size, mesh.x[-1] + size])
        self.window = slice(int(np.clip(first - 1, 0, len(grid.x) - 2)), max(int(last) + 1, 2))
        self._across = [cell_means(grid.x[self.window], mesh.x + s, size) for s in (0, size / 2)]
        self._down = [cell_means(grid.depth, mesh.depth + s, size) for s in (0, size / 2)]

    def mean(self, values: Floats, row: int, column: int) -> Floats:
        """(x, depth) of the window to (row, column)."""
        return self._down[row] @ (self._across[column] @ values).T

    def spread(self, values: Floats, row: int, column: int) -> Floats:
        return self._across[column].T @ (self._down[row].T @ values).T


class _Backus:
    """The stiffness (c11, c13, c33, c55) of a mesh, from the P and the S modulus.

    On the ground, zero traction makes the stress zz equal to xx times the slope squared. Building
    that into the top row keeps it from locking at high Poisson's ratios.
    """

    def __init__(self, averaging: Averaging, slope: Floats, p: Floats, s: Floats) -> None:
        self._averaging, self._p, self._s = averaging, p, s
        self._c33 = c33 = 1 / averaging.mean(1 / p, 0, 0)
        self._ratio = ratio = averaging.mean(1.0 - 2.0 * s / p, 0, 0)
        c11 = averaging.mean(4.0 * s * (1.0 - s / p), 0, 0) + ratio**2 * c33
        self.stiffness = np.array([c11, ratio * c33, c33, 1 / averaging.mean(1 / s, 1, 1)])

        (c11, c13, c33), tilt = self.stiffness[:3, 0], slope**2
        xx, zz = np.array([c33 - tilt * c13, tilt * c11 - c13]) / (
            c33 - 2 * tilt * c13 + tilt**2 * c11
        )
        self._top_shares = np.array([tilt**0, tilt, tilt**2])
        self._top_slopes = np.array([xx**2, 2 * xx * zz, zz**2])
        self.stiffness[:3, 0] = (c11 * xx + c13 * zz) * self._top_shares

    def pull_back(self, by: Floats) -> tuple[Floats, Floats]:
        spread, p, s, ratio = self._averaging.spread, self._p, self._s, self._ratio
        c33, c55, by = self._c33, self.stiffness[3], by.copy()
        by[:3, 0] = np.sum(by[:3, 0] * self._top_shares, axis=0) * self._top_slopes
        by_plate = spread(by[0], 0, 0)
        by_ratio = spread((2 * ratio * by[0] + by[1]) * c33, 0, 0)
        by_compliance = spread(-((by[0] * ratio + by[1]) * ratio + by[2]) * c33**2, 0, 0)
        return (
            (4 * s**2 * by_plate + 2 * s * by_ratio - by_compliance) / p**2,
            (4 - 8 * s / p) * by_plate - 2 * by_ratio / p + spread(by[3] * c55**2, 1, 1) / s**2,
        )


class Material:
    """A medium on a mesh. Arrays are shaped (slot, row, column), in SI units."""

    def __init__(self, medium: Medium, averaging: Averaging, mesh: Mesh) -> None:
        self._averaging, window = averaging, averaging.window
        relaxation, rho = mesh.scheme.relaxation, medium.rho[window]
        self.buoyancy = 1 / np.array([averaging.mean(rho, 0, 1), averaging.mean(rho, 1, 0)])
        self._waves = [
            (velocity[window], rho * velocity[window] ** 2, *relaxation.limits(dissipation[window]))
            for velocity, dissipation in (
                (medium.vp, medium.inverse_qp),
                (medium.vs, medium.inverse_qs),
            )
        ]
        self._limits = [
            _Backus(
                averaging, mesh.slope[0], *(m * factor[limit] for _, m, factor, _ in self._waves)
            )
            for limit in range(2 if mesh.shape.mechanisms else 1)
        ]
        self._at_once = relaxation.recursion(mesh.scheme.dt)[1]
        self.relaxing = self._limits[-1].stiffness - self._limits[0].stiffness
        self.stiffness = self._limits[0].stiffness - self._at_once * self.relaxing

    def pull_back(self, by_stiffness: Floats, by_relaxing: Floats) -> Gradient:
        by_relaxed = by_relaxing - self._at_once * by_stiffness
        by_limits = (by_stiffness - by_relaxed, by_relaxed)
        by_velocity, by_dissipation = np.zeros((2, 2, *self._waves[0][0].shape))
        for limit, backus in enumerate(self._limits):
            for wave, by in enumerate(backus.pull_back(by_limits[limit])):
                velocity, modulus, factor, slope = self._waves[wave]
                by_velocity[wave] += by * 2 * modulus / velocity * factor[limit]
                by_dissipation[wave] += by * modulus * slope[limit]
        vp, vs = by_velocity
        return Gradient(vp, vs, by_dissipation[0], by_dissipation[1], self._averaging.window)
