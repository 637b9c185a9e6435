"""One shot: its records and its wavefield."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid
from hpcseis.errors import InputError
from hpcseis.physics.waves.kernels import Tile, advance
from hpcseis.physics.waves.medium import Material, Medium
from hpcseis.physics.waves.mesh import Mesh, Scheme
from hpcseis.physics.waves.stations import Stations
from hpcseis.physics.waves.stencil import BOTTOM_SLOTS, SIDE_SLOTS, Coefficients, Fields, Shape
from hpcseis.physics.waves.surface import LEADING, TILT, closure

_CHECK_EVERY = 512  # steps between looks for a blow-up, and for a signal from the user
_RUNAWAY = 1e8  # a unit force gives velocities of about 1, in the units of the kernels
_IMPEDANCE = 1e6  # kg/m2/s; stresses are held in this unit, to stay far from overflow


def tile_for(shape: Shape) -> Tile:
    """Long rows suit the prefetcher. The rows of a tile take about 1 MB, and 2 MB at most."""
    return Tile(16, 16, shape.packs + 32) if shape.packs <= 64 else Tile(8, 8, 160)


def _state_packs(mesh: Mesh) -> list[int]:
    """The sizes of the five `Fields`."""
    shape = mesh.shape
    sides = 2 * shape.side_packs * shape.rows
    bottom = (shape.rows - shape.first_bottom_row) * shape.packs
    fields = [slots * mesh.cells for slots in (2, 3, 3 * shape.mechanisms)]
    return [*fields, SIDE_SLOTS * sides, BOTTOM_SLOTS * bottom]


class Propagator:
    """A medium on a mesh. `name` says which shot it is, in messages."""

    def __init__(self, mesh: Mesh, medium: Medium, name: str = "the shot") -> None:
        self.mesh, self.name, scheme = mesh, name, mesh.scheme
        material = Material(medium, mesh)
        courant = LEADING * scheme.dt / scheme.spacing
        half = scheme.shift * scheme.dt / 2
        lossy = mesh.shape.mechanisms > 0
        self.coefficients = Coefficients(
            mesh.packed(courant * _IMPEDANCE * material.buoyancy),
            mesh.packed(courant / _IMPEDANCE * material.stiffness),
            mesh.packed(courant / _IMPEDANCE * material.relaxing) if lossy else mesh.zeros(0),
            scheme.relaxation.recursion(scheme.dt)[0].astype(scheme.dtype).ravel(),
            mesh.packed_row(np.pad(TILT * mesh.slope, ((0, 0), (mesh.lanes, mesh.lanes)))),
            closure().astype(scheme.dtype).ravel(),
            *mesh.absorbing_profiles(),
            scheme.dtype((1 - half) / (1 + half)),
        )
        self.tile = tile_for(mesh.shape)


class Wavefield:
    """The field of some sources as it advances.

    `signals` is (step, source), in N per metre of line. Sample n of it acts at time n dt, and
    sample n of the records is the velocity half a step later.
    """

    def __init__(
        self,
        propagator: Propagator,
        sources: Stations,
        signals: Floats,
        receivers: Stations,
    ) -> None:
        self.propagator, self.steps, self.step = propagator, len(signals), 0
        self.mesh = mesh = propagator.mesh
        peak = float(np.abs(signals).max(initial=0)) or 1.0
        self.unit = peak / (LEADING * mesh.scheme.spacing * _IMPEDANCE)  # of the velocity, in m/s
        self._sources = sources.driving(signals / peak, propagator.coefficients.buoyancy)
        self._receivers = receivers.recording(self.steps)
        sizes = _state_packs(mesh)
        self.fields = Fields(*np.split(mesh.zeros(sum(sizes)), np.cumsum(sizes[:-1]) * mesh.lanes))
        self._checked = 0

    def advance_to(self, end: int) -> None:
        own = self.propagator
        while self.step < end:
            stop = min(end, self.step + _CHECK_EVERY)
            setting = self.fields, own.coefficients, self.mesh.shape, own.tile
            advance(*setting, self._sources, self._receivers, self.step, stop)
            self.step = stop
            if stop >= min(self._checked + _CHECK_EVERY, self.steps):
                self._check()

    def _check(self) -> None:
        velocity, self._checked = self.fields.velocity, self.step
        if not velocity.max() < _RUNAWAY:
            raise InputError(
                f"{self.propagator.name} blew up by step {self.step} of {self.steps}. Look for "
                "cliffs in the ground and for Qp far above Qs, or lower --time-step."
            )

    def records(self) -> NDArray[Any]:
        """(step, receiver), in m/s. It runs to the end."""
        self.advance_to(self.steps)
        return self._receivers.signals * self.mesh.scheme.dtype(self.unit)

    def velocity(self) -> NDArray[Any]:
        """(x or down, row, column) on the staggered nodes, in m/s."""
        return self.mesh.unpacked(self.fields.velocity) * self.unit


def compile_kernels(scheme: Scheme) -> None:
    """Compile for this precision, or load from the cache, by taking two steps on a tiny mesh."""
    tiny = replace(scheme, depth=scheme.spacing, margin=6 * scheme.spacing)
    grid, one = Grid(np.arange(2.0), np.zeros(1), np.arange(2.0), np.zeros((1, 2))), np.ones((2, 2))
    mesh = Mesh(tiny, grid, 0, 0)
    station = Stations(mesh, np.zeros((1, 2)), (0, 1))
    propagator = Propagator(mesh, Medium(grid, 2 * one, one, 1e3 * one, 0 * one, 0 * one))
    Wavefield(propagator, station, one[:, :1], station).records()
