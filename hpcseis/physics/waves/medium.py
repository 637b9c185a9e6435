"""From properties on any grid to the coefficients of a mesh.

Each staggered node gets the Backus average of its own cell, so an interface acts at its true depth
even between rows.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from hpcseis.data import Floats, Grid
from hpcseis.physics.waves.mesh import Mesh

PROPERTIES = ("vp", "vs", "rho", "inverse_qp", "inverse_qs")


@dataclass(frozen=True, eq=False)
class Medium:
    """Properties shaped (x, depth), linear between the nodes and constant beyond the edges."""

    grid: Grid
    vp: Floats
    vs: Floats
    rho: Floats
    inverse_qp: Floats
    inverse_qs: Floats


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
    """Cell means on a mesh, at whole or half rows and columns."""

    def __init__(self, grid: Grid, mesh: Mesh) -> None:
        size = mesh.scheme.spacing
        first, last = np.searchsorted(grid.x, [mesh.x[0] - size, mesh.x[-1] + size])
        self.window = slice(int(np.clip(first - 1, 0, len(grid.x) - 2)), max(int(last) + 1, 2))
        self._across = [cell_means(grid.x[self.window], mesh.x + s, size) for s in (0, size / 2)]
        self._down = [cell_means(grid.depth, mesh.depth + s, size) for s in (0, size / 2)]

    def mean(self, values: Floats, row: int, column: int) -> Floats:
        """(x, depth) of the window to (row, column)."""
        return self._down[row] @ (self._across[column] @ values).T


def _backus(averaging: Averaging, slope: Floats, p: Floats, s: Floats) -> Floats:
    """The stiffness (c11, c13, c33, c55) of a mesh, from the P and the S modulus.

    On the ground, zero traction makes the stress zz equal to xx times the slope squared. Building
    that into the top row keeps it from locking at high Poisson's ratios.
    """
    c33, ratio = 1 / averaging.mean(1 / p, 0, 0), averaging.mean(1.0 - 2.0 * s / p, 0, 0)
    c11 = averaging.mean(4.0 * s * (1.0 - s / p), 0, 0) + ratio**2 * c33
    stiffness = np.array([c11, ratio * c33, c33, 1 / averaging.mean(1 / s, 1, 1)])
    (c11, c13, c33), tilt = stiffness[:3, 0], slope**2
    top = (c11 * c33 - c13**2) / (c33 - 2 * tilt * c13 + tilt**2 * c11)
    stiffness[:3, 0] = top * np.array([tilt**0, tilt, tilt**2])
    return stiffness


def _shear_alone(averaging: Averaging, s: Floats) -> Floats:
    along = averaging.mean(s, 0, 0)
    return np.array([along, 0 * along, 0 * along, 1 / averaging.mean(1 / s, 1, 1)])


class Material:
    """A medium on a mesh. Arrays are shaped (slot, row, column), in SI units."""

    def __init__(self, medium: Medium, mesh: Mesh) -> None:
        averaging, scheme = Averaging(medium.grid, mesh), mesh.scheme
        window, relaxation = averaging.window, scheme.relaxation
        rho = medium.rho[window]
        self.buoyancy = 1 / np.array([averaging.mean(rho, 0, 1), averaging.mean(rho, 1, 0)])
        self.buoyancy[1] *= not scheme.sh
        p, s = (
            rho * velocity[window] ** 2 * relaxation.limits(dissipation[window])
            for velocity, dissipation in (
                (medium.vp, medium.inverse_qp),
                (medium.vs, medium.inverse_qs),
            )
        )
        limits = [
            _shear_alone(averaging, s[n])
            if scheme.sh
            else _backus(averaging, mesh.slope[0], p[n], s[n])
            for n in range(2 if mesh.shape.mechanisms else 1)
        ]
        self.relaxing = limits[-1] - limits[0]
        self.stiffness = limits[0] - relaxation.recursion(scheme.dt)[1] * self.relaxing
