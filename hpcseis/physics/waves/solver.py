"""One shot: its records, and the gradient of any function of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid
from hpcseis.errors import InputError
from hpcseis.physics.waves.kernels import PRODUCTS, Taps, Tile, advance, correlate, weigh
from hpcseis.physics.waves.medium import Averaging, Gradient, Material, Medium
from hpcseis.physics.waves.mesh import Mesh, Scheme
from hpcseis.physics.waves.stations import Stations
from hpcseis.physics.waves.stencil import BOTTOM_SLOTS, SIDE_SLOTS, Coefficients, Fields, Shape
from hpcseis.physics.waves.surface import LEADING, TILT, closure, row_weights

_CHECK_EVERY = 512  # steps between looks for a blow-up, and for a signal from the user
_RUNAWAY = 1e8  # a unit force gives velocities of about 1, in the units of the kernels
_IMPEDANCE = 1e6  # kg/m2/s; stresses are held in this unit, to stay far from overflow


def tile_for(shape: Shape) -> Tile:
    """Long rows suit the prefetcher. The rows of a tile take about 1 MB, and 2 MB at most."""
    return Tile(16, 16, shape.packs + 32) if shape.packs <= 64 else Tile(8, 8, 160)


def _state_packs(mesh: Mesh) -> list[int]:
    """The sizes of the five `Fields`, and of the two memories of `weigh`."""
    shape = mesh.shape
    sides = 2 * shape.side_packs * shape.rows
    bottom = (shape.rows - shape.first_bottom_row) * shape.packs
    fields = [slots * mesh.cells for slots in (2, 3, 3 * shape.mechanisms)]
    return [*fields, SIDE_SLOTS * sides, BOTTOM_SLOTS * bottom, 3 * sides, 3 * bottom]


class Propagator:
    """A medium on a mesh. `name` says which shot it is, in messages."""

    def __init__(
        self, mesh: Mesh, medium: Medium, name: str = "the shot", averaging: Averaging | None = None
    ) -> None:
        self.mesh, self.name, scheme = mesh, name, mesh.scheme
        self.material = material = Material(medium, averaging or Averaging(medium.grid, mesh), mesh)
        self.courant = courant = LEADING * scheme.dt / scheme.spacing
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
        receivers: Stations | None = None,
    ) -> None:
        self.propagator, self.steps, self.step = propagator, len(signals), 0
        self.mesh = mesh = propagator.mesh
        peak = float(np.abs(signals).max(initial=0)) or 1.0
        self.unit = peak / (LEADING * mesh.scheme.spacing * _IMPEDANCE)  # of the velocity, in m/s
        self._sources = sources.driving(signals / peak, propagator.coefficients.buoyancy)
        self._nowhere = Stations(mesh, np.zeros((0, 2)), (0, 1)).recording(self.steps)
        self._receivers: Taps = receivers.recording(self.steps) if receivers else self._nowhere
        sizes = _state_packs(mesh)
        self.state = mesh.zeros(sum(sizes))
        *fields, self._sides, self._bottom = np.split(
            self.state, np.cumsum(sizes[:-1]) * mesh.lanes
        )
        self.fields = Fields(*fields)
        self._checked = 0

    def advance_to(self, end: int, strain: NDArray[Any] | None = None) -> None:
        """`strain` gets the strain rate of the last step."""
        own, nothing = self.propagator, self.state[:0]
        while self.step < end:
            stop = min(end, self.step + _CHECK_EVERY)
            kept = strain if strain is not None and stop == end else nothing
            setting = self.fields, own.coefficients, self.mesh.shape, own.tile
            advance(*setting, self._sources, self._receivers, self.step, stop, kept)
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

    def rewind(self, state: NDArray[Any], step: int) -> None:
        """Go back to a copy of `state`. Nothing more is recorded."""
        self.state[:], self.step, self._receivers = state, step, self._nowhere

    def keep_strain(self, end: int, every: int, strain: NDArray[Any]) -> None:
        """Advance, and keep the strain rate under the weight that the gradient needs."""
        self.advance_to(end, strain)
        scheme = self.mesh.scheme
        half = every * scheme.dt / 2
        gain = half / (1 + scheme.shift * half)
        setting = self.propagator.coefficients, self.mesh.shape
        weigh(strain, self._sides, self._bottom, *setting, gain, 1 - 2 * scheme.shift * gain)

    def records(self) -> NDArray[Any]:
        """(step, receiver), in m/s. It runs to the end."""
        self.advance_to(self.steps)
        return self._receivers.signals * self.mesh.scheme.dtype(self.unit)

    def velocity(self) -> NDArray[Any]:
        """(x or down, row, column) on the staggered nodes, in m/s."""
        return self.mesh.unpacked(self.fields.velocity) * self.unit


def segment_length(mesh: Mesh, snapshots: int, budget: float) -> int:
    """The most snapshots to hold at once, so that they and the checkpoints fit in `budget`."""
    pack = mesh.lanes * np.dtype(mesh.scheme.dtype).itemsize
    lengths = np.arange(1, snapshots + 1)
    checkpoints = np.ceil(snapshots / lengths) - 1
    needed = pack * (3.0 * mesh.cells * lengths + sum(_state_packs(mesh)) * checkpoints)
    if needed.min() > budget:
        raise InputError(
            f"a shot's gradient needs {needed.min() / 2**30:.3g} GiB even with checkpoints, and "
            f"has {budget / 2**30:.3g} GiB. Raise --memory or --spacing, or lower --threads."
        )
    return int(lengths[needed <= budget].max())


class LinearisedShot:
    """A forward run that keeps what its gradient needs.

    The strain is kept at every `every`-th step, which must divide the number of steps; with 1
    the gradient is exact. What does not fit in `budget` bytes is recomputed from checkpoints.
    """

    def __init__(
        self,
        propagator: Propagator,
        sources: Stations,
        signals: Floats,
        receivers: Stations,
        every: int = 1,
        budget: float = np.inf,
    ) -> None:
        self._field = field = Wavefield(propagator, sources, signals, receivers)
        self._receivers, self._every, mesh = receivers, every, propagator.mesh
        count, left_over = divmod(field.steps, every)
        if left_over:
            raise ValueError(f"{field.steps} steps are no multiple of {every}")
        length = segment_length(mesh, count, budget)
        self._strains = mesh.zeros(3 * mesh.cells * length).reshape(length, -1)
        self._checkpoints: list[tuple[NDArray[Any], int, int]] = []
        # The last segment is a full one, as it alone is not computed twice.
        for remaining in range(-(-count // length) - 1, -1, -1):
            held = count - remaining * length - field.step // every
            if remaining:
                self._checkpoints.append((field.state.copy(), field.step, held))
            self._fill(held)
        self.kept_bytes = self._strains.nbytes + len(self._checkpoints) * field.state.nbytes
        self.records = field.records()

    def _fill(self, count: int) -> None:
        for strain in self._strains[:count]:
            self._field.keep_strain(self._field.step + self._every, self._every, strain)

    def _strains_backward(self) -> Iterator[NDArray[Any]]:
        yield from self._strains[::-1]
        for state, step, held in reversed(self._checkpoints):
            self._field.rewind(state, step)
            self._fill(held)
            yield from self._strains[:held][::-1]

    def gradient(self, by_records: Floats) -> Gradient:
        """From the derivative of a misfit by `records`. Call it once."""
        propagator, mesh = self._field.propagator, self._field.mesh
        backward = by_records[::-1]
        # Summed over time, as a stiffness acts on the strain and the kernels hold its rate.
        summed = np.cumsum(backward, axis=0, dtype=float) - backward
        adjoint = Wavefield(propagator, self._receivers, summed)
        strain, sums = mesh.zeros(3 * mesh.cells), mesh.zeros(PRODUCTS * mesh.cells)
        for number, forward in enumerate(self._strains_backward()):
            adjoint.advance_to(number * self._every + 1, strain)
            correlate(sums, forward, strain, adjoint.fields.memory, mesh.shape)
        products = mesh.unpacked(sums).astype(float)
        scale = -self._every * mesh.scheme.dt * LEADING**2 * self._field.unit * adjoint.unit
        weights = scale * row_weights(mesh.shape.rows)[[0, 0, 0, 1], :, None]
        return propagator.material.pull_back(weights * products[:4], weights * products[4:])


def compile_kernels(scheme: Scheme) -> None:
    """Compile for this precision, or load from the cache, by taking one tiny gradient."""
    tiny = replace(scheme, depth=scheme.spacing, margin=6 * scheme.spacing)
    grid, one = Grid(np.arange(2.0), np.zeros(1), np.arange(2.0), np.zeros((1, 2))), np.ones((2, 2))
    mesh = Mesh(tiny, grid, 0, 0)
    station = Stations(mesh, np.zeros((1, 2)), (0, 1))
    propagator = Propagator(mesh, Medium(grid, 2 * one, one, 1e3 * one, 0 * one, 0 * one))
    LinearisedShot(propagator, station, one[:, :1], station).gradient(one[:, :1])
