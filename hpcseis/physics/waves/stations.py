"""Sources and receivers between the nodes.

Both are weights on the velocity, so any source is also a receiver, and the two are reciprocal.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.physics.waves.kernels import Taps
from hpcseis.physics.waves.mesh import Mesh
from hpcseis.physics.waves.stencil import X, Z
from hpcseis.physics.waves.surface import row_weights

_ACROSS, _DOWN = 6, 4  # nodes of the interpolating polynomials


def _lagrange(place: Floats, count: int) -> tuple[NDArray[np.intp], Floats, Floats]:
    """The nodes around each place, and their weights for the value and for its derivative."""
    first = np.maximum(np.floor(place).astype(int) - count // 2 + 1, 0)
    powers = np.arange(count)
    inverse = np.linalg.inv(np.vander(powers, increasing=True))
    local = (place - first)[:, None]
    slopes = powers * local ** np.maximum(powers - 1, 0)
    return first[:, None] + powers, local**powers @ inverse, slopes @ inverse


class Stations:
    """Points given as rows of (x, depth below the ground).

    Each acts along its row of `directions`, (x, up). With None they act on the divergence: as
    sources they are explosions, and their signal is the moment.
    """

    def __init__(self, mesh: Mesh, points: Floats, directions: Any) -> None:
        self._mesh, self.count = mesh, len(points)
        spacing, lanes = mesh.scheme.spacing, mesh.lanes
        parts = []
        for slot in (X, Z):
            place = (points[:, 0] - mesh.x[0]) / spacing - (slot == X) / 2
            column, across, along = _lagrange(place, _ACROSS)
            row, down, downward = _lagrange(points[:, 1] / spacing - (slot == Z) / 2, _DOWN)
            if directions is not None:
                share = np.broadcast_to(directions, points.shape)[:, slot] * (1, -1)[slot]
                weights = np.einsum("s,sk,si->ski", share, down, across)
            else:
                tilt = np.interp(points[:, 0], mesh.x, mesh.slope[0]) ** (slot == X)
                weights = np.einsum("s,sk,si->ski", tilt, downward, across) / spacing
                weights += (slot == X) * np.einsum("sk,si->ski", down, along) / spacing
            station, k, i = np.nonzero(np.abs(weights) > 1e-12)
            cell = (row[station, k] + 1) * (mesh.shape.packs + 1) + column[station, i] // lanes
            key = (2 * cell + slot) * self.count + station
            parts.append((key, column[station, i] % lanes, weights[station, k, i]))
        key, lane, weight = (np.concatenate(each) for each in zip(*parts, strict=True))
        keys, tap = np.unique(key, return_inverse=True)
        self._pack, self._station = np.divmod(keys, max(self.count, 1))
        self._weights = np.zeros((len(keys), lanes))
        self._weights[tap, lane] = weight
        self._first = np.searchsorted(self._pack, 2 * np.arange(mesh.cells + 1)).astype(np.int32)

    def _taps(self, weights: Floats, signals: NDArray[Any]) -> Taps:
        flat = self._mesh.zeros(len(weights))
        flat[:] = weights.ravel()
        return Taps(self._first, self._pack, self._station, flat, signals)

    def recording(self, steps: int) -> Taps:
        return self._taps(self._weights, np.zeros((steps, self.count), self._mesh.scheme.dtype))

    def driving(self, signals: Floats, buoyancy: NDArray[Any]) -> Taps:
        """`signals` is (step, station), and `buoyancy` that of the kernels."""
        mesh = self._mesh
        row = self._pack // 2 // (mesh.shape.packs + 1) - 1
        thickness = row_weights(mesh.shape.rows)[self._pack % 2, row]
        weights = self._weights * buoyancy.reshape(-1, mesh.lanes)[self._pack] / thickness[:, None]
        return self._taps(weights, np.ascontiguousarray(signals, mesh.scheme.dtype))
