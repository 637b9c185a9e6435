"""A direct solver: one factorisation serves every source and every receiver.

The system is symmetric, so the records are reciprocal and a receiver's field is its adjoint one.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.jit.complex_simd import FLOATS, LANES
from hpcseis.jit.simd import aligned_full
from hpcseis.numerics.spectra import Complexes
from hpcseis.physics.harmonic import kernels
from hpcseis.physics.harmonic.elements import AT_POINTS, DOWN, WaveEquation, shapes
from hpcseis.physics.harmonic.fronts import plan_fronts
from hpcseis.physics.harmonic.mesh import ElementMesh


class Moduli(NamedTuple):
    """At the points of a mesh, in SI units."""

    p: Complexes  # rho vp²
    s: Complexes  # rho vs²
    inertia: Complexes  # rho omega²


class Loads(NamedTuple):
    """Sources or receivers. Each has one or more taps: weights on the unknowns of an element."""

    column: Any  # (load, tap)
    row: Any
    weights: Complexes  # (load, tap, unknown)


def loads_at(mesh: ElementMesh, x: Floats, depth: Any, direction: str, strength: Any = 1) -> Loads:
    """`x` is (load, tap). `direction` is x, y, z (up), or explosion."""
    column, across = mesh.across.locate(x.ravel())
    row, down = mesh.down.locate(np.broadcast_to(depth, x.shape).ravel())
    value, by_across, by_down = shapes(across, down)
    if direction == "explosion":
        by_z = by_down / mesh.down.sizes[row, None].real
        slope = mesh.slope.reshape(mesh.shape[0], -1).mean(axis=1)[column, None]
        parts = [by_across / mesh.across.sizes[column, None].real + slope * by_z, by_z]
    else:
        parts = [share * value for share in {"x": (1, 0), "y": (1,), "z": (0, -1)}[direction]]
    weights = (
        np.stack(parts, axis=-1).reshape(*x.shape, -1) * np.asarray(strength, complex)[..., None]
    )
    return Loads(column.reshape(x.shape), row.reshape(x.shape), weights)


def _zeros(rows: int, packs: int) -> Floats:
    return aligned_full(rows * packs * FLOATS, 0, float).reshape(rows, -1)


@functools.cache
def _spread_shapes(components: int) -> Floats:
    each = np.einsum("dpn,ab->dpanb", AT_POINTS, np.eye(components))
    rows = each.reshape(3, -1, AT_POINTS.shape[2] * components)
    return np.pad(rows, ((0, 0), (0, 0), (0, -rows.shape[2] % LANES))).reshape(3, -1)


class Factorisation:
    def __init__(self, mesh: ElementMesh, wave: WaveEquation, moduli: Moduli) -> None:
        self.mesh, self.wave, (columns, rows), strains = mesh, wave, mesh.shape, len(wave.strains)
        self._fronts = fronts = plan_fronts(rows, wave.components)
        tables = wave.strains, AT_POINTS, _spread_shapes(wave.components)
        sizes = 1 / mesh.across.sizes, 1 / mesh.down.sizes, mesh.slope
        self._geometry = kernels.ElementTables(*tables, *sizes, len(DOWN.points))
        first = wave.first_modulus[0] * moduli.p + wave.first_modulus[1] * moduli.s
        terms = first, *[moduli.s] * (strains - 1), moduli.inertia
        weighted = np.stack([mesh.by_element(each * mesh.areas) for each in terms], axis=-1)
        self._factors = np.empty((columns, fronts.factor[-1]), complex)
        work = _zeros(2, fronts.matrix[-1])
        spare = _zeros(1, AT_POINTS.shape[1] * strains * fronts.packs[0])[0]
        kernels.factorise(fronts, self._geometry, weighted, self._factors, work, spare)

    @property
    def bytes(self) -> int:
        return self._factors.nbytes

    def _unknowns(self, loads: Loads) -> Any:
        own = self._fronts.unknowns[loads.row, : loads.weights.shape[-1]]
        return own + self._fronts.stride * loads.column[..., None]

    def motion(self, loads: Loads) -> Floats:
        """A row of packs for every `LANES` loads."""
        pack, lane = np.divmod(np.arange(len(loads.row))[:, None, None], LANES)
        columns, fronts = self.mesh.shape[0], self._fronts
        motion = _zeros(pack.max() + 1, (columns + 1) * fronts.stride)
        for part, weights in enumerate((loads.weights.real, loads.weights.imag)):
            np.add.at(motion, (pack, FLOATS * self._unknowns(loads) + LANES * part + lane), weights)
        loaded = np.zeros((len(motion), columns + 1, len(fronts.size)), bool)
        loaded[pack[..., 0], loads.column, loads.row] = True
        kernels.solve(fronts, self._factors, motion, loaded, _zeros(1, fronts.size.max())[0])
        return motion

    def records(self, sources: Loads, receivers: Loads) -> Complexes:
        """(source, receiver): displacement in m per N/m of a line source."""
        motion, count = self.motion(sources), len(receivers.row)
        near = motion.reshape(len(motion), -1, FLOATS)[
            :, self._unknowns(receivers).reshape(count, -1)
        ]
        found = receivers.weights.reshape(count, 1, -1) @ (
            near[..., :LANES] + 1j * near[..., LANES:]
        )
        return np.asarray(found[:, :, 0].swapaxes(1, 2).reshape(-1, count)[: len(sources.row)])

    def strains(self, loads: Loads) -> Floats:
        """Like the motion, as (point across, point down, strain)."""
        motion = self.motion(loads)
        found = _zeros(len(motion), self.mesh.areas.size * len(self._geometry.strains))
        for each, out in zip(motion, found, strict=True):
            kernels.strain(self._fronts, self._geometry, each, out)
        return found
