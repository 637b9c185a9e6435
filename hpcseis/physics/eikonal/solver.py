"""First-arrival times for a pack of shots, with the linearised operator and its transpose."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Gridded
from hpcseis.jit.simd import aligned_full
from hpcseis.physics.eikonal import linear, stations, sweep
from hpcseis.physics.eikonal.factors import Operator, linearised
from hpcseis.physics.eikonal.fields import FIRST, UNREACHED, TauFields
from hpcseis.physics.eikonal.front import MOST_VISITS, VISITS, empty_front
from hpcseis.physics.eikonal.lanes import empty_lanes
from hpcseis.physics.eikonal.pack import ShotPack

__all__ = ["ShotPack", "Traveltimes"]

_TOLERANCE = {4: 1e-6, 8: 1e-14}  # relative change that counts, by bytes per value


class Traveltimes:
    """The solved time fields of a pack of shots, and the operator J that they define.

    J maps a change of slowness (s/m, on the grid) to the change of the times at the
    receivers. It is the exact derivative of the discrete scheme. No ray is stored.
    """

    def __init__(self, pack: ShotPack, slowness: Gridded) -> None:
        """Of `slowness`, only `slowness[pack.window]` is used."""
        self.pack, dtype = pack, pack.mesh.dtype
        geometry = self._geometry = pack.geometry()
        self._tolerance, size = _TOLERANCE[dtype.itemsize], len(geometry.place) * geometry.height
        tau, owner = (aligned_full(size, value, dtype) for value in (np.inf, UNREACHED))
        self._fields = TauFields(self._padded(slowness), tau, owner)
        self._operator: Operator | None = None

        front = empty_front(geometry)
        stations.start_shots(geometry, self._fields, front, pack.sources)
        sweep.solve(geometry, self._fields, front, empty_lanes(geometry), self._tolerance)
        self.settled = bool(front.state[:, VISITS].max() < MOST_VISITS)
        self.times = self._read(self._fields.tau)

    def mean_slowness(self, lane: int) -> NDArray[Any]:
        """One shot's times over the distances from it, at the nodes of the pack's window."""
        pack, height = self.pack, self._geometry.height
        first, end = self._geometry.shots[lane : lane + 2, FIRST]
        place = self._geometry.place[first:end]
        own = self._fields.tau[first * height : end * height].reshape(-1, height)
        tau = np.full(pack.shape, np.inf, own.dtype)
        tau.reshape(-1, pack.shape[2])[place[place >= 0]] = own[place >= 0, : pack.shape[2]]
        return tau

    def field(self, lane: int) -> Floats:
        """One shot's times at the nodes of the pack's window; infinite outside its own range."""
        away = self.pack.mesh.places(self.pack.window) - self.pack.placed[lane, :3]
        return self.mean_slowness(lane) * np.linalg.norm(away, axis=-1)

    def forward(self, change: Gridded, tolerance: float = 0.0) -> Floats:
        """J times a change of slowness: the change of each time.

        A relative `tolerance` above that of the precision spares visits.
        """
        pack, geometry, model = self.pack, self._geometry, self._padded(change)
        field, front = self._linear_field(), empty_front(geometry)
        stations.couple_sources(geometry, field, model, pack.sources, front, False)
        least = np.full(pack.count, self._least(tolerance) * float(np.abs(model).max()))
        linear.forward(geometry, self._linearised(), front, field, model, least)
        return self._read(field)

    def transpose(self, weights: Floats, tolerance: float = 0.0) -> Floats:
        """The transpose of J times one weight per receiver, on the nodes of `pack.window`."""
        pack, geometry, model = self.pack, self._geometry, np.zeros(self.pack.shape)
        field, front = self._linear_field(), empty_front(geometry, inward=True)
        seeds = weights * pack.distance
        stations.spread_receivers(geometry, field, pack.receivers, pack.lane, seeds, front)
        least = self._least(tolerance) * pack.largest_per_shot(seeds)
        linear.transposed(geometry, self._linearised(), front, field, model, least)
        stations.couple_sources(geometry, field, model, pack.sources, front, True)
        return model

    def _least(self, tolerance: float) -> float:
        return max(tolerance, 0.1 * self._tolerance)

    def _padded(self, values: Gridded) -> NDArray[Any]:
        mesh, (*plan, rows) = self.pack.mesh, self.pack.shape
        padded = np.zeros((*plan, mesh.height), mesh.dtype)
        padded[..., :rows] = values[self.pack.window]
        return padded

    def _linear_field(self) -> NDArray[Any]:
        return aligned_full(len(self._fields.tau), 0.0, self._fields.tau.dtype)

    def _linearised(self) -> Operator:
        self._operator = self._operator or linearised(self._geometry, self._fields)
        return self._operator

    def _read(self, field: NDArray[Any]) -> Floats:
        pack = self.pack
        values = np.empty(len(pack.lane))
        stations.read_receivers(self._geometry, field, pack.receivers, pack.lane, values)
        return values * pack.distance
