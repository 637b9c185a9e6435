"""The finite-difference grid of one shot: its extent, slopes and absorbing layers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid
from hpcseis.jit.simd import aligned_full, lanes
from hpcseis.numerics.tapers import ramp
from hpcseis.physics.waves.attenuation import Relaxation
from hpcseis.physics.waves.stencil import Shape

_COLUMN_MULTIPLE = 16  # whole packs in either precision
_GUIDED_FRICTION, _TILT_FRICTION = 0.15, 0.5  # over the damping


@dataclass(frozen=True, eq=False)
class Scheme:
    """What all shots of a survey share."""

    spacing: float
    dt: float
    depth: float  # below the ground, without the absorbing layer
    margin: float  # between the outer stations and the absorbing layers
    absorbing: int  # cells
    band: tuple[float, float]  # Hz
    absorption: tuple[float, float]  # m/s; damping times thickness, at the sides and the bottom
    guiding: float  # from 0 to 1, how much the medium may trap waves in layers
    relaxation: Relaxation
    dtype: type = np.float32
    sh: bool = False

    @property
    def rows(self) -> int:
        return max(int(np.ceil(self.depth / self.spacing)), 8) + self.absorbing

    def columns(self, length: Any) -> Any:
        """For stations that cover this length."""
        needed = (length + 2 * self.margin) / self.spacing + 2 * self.absorbing
        fewest = 2 * np.ceil(self.absorbing / _COLUMN_MULTIPLE) + 1
        return _COLUMN_MULTIPLE * np.maximum(np.ceil(needed / _COLUMN_MULTIPLE - 1e-9), fewest)

    @property
    def shift(self) -> float:
        """Of the absorbing layers, in 1/s. Slower motion passes them; a high one steadies them."""
        return 2 * np.pi * self.band[0] * (0.25 + 0.75 * self.guiding)


class Mesh:
    """Even columns that hang from the ground of `grid`, around stations from `left` to `right`."""

    def __init__(self, scheme: Scheme, grid: Grid, left: float, right: float) -> None:
        self.scheme, spacing = scheme, scheme.spacing
        columns, self.lanes = int(scheme.columns(right - left)), lanes(scheme.dtype)
        first = np.round((left + right) / 2 / spacing - (columns - 0.5) / 2)
        self.x = spacing * (first + np.arange(columns))
        self.depth = spacing * np.arange(scheme.rows)
        self.slope = self._slopes(grid, left, right)
        self.shape = Shape(
            scheme.rows,
            columns // self.lanes,
            -(-scheme.absorbing // self.lanes),
            scheme.rows - scheme.absorbing,
            len(scheme.relaxation.corners),
            bool(np.abs(self.slope).max() > 1e-9),
        )
        self.cells = (scheme.rows + 3) * (self.shape.packs + 1) + 1  # with the zeros around them

    def _slopes(self, grid: Grid, left: float, right: float) -> Floats:
        """At whole and half columns. The ground levels out before the absorbing layers."""
        spacing = self.scheme.spacing
        x = self.x + np.array([[0], [spacing / 2]])
        behind, ahead = (np.interp(x + s * spacing / 2, grid.x, grid.surface[0]) for s in (-1, 1))
        level = self.x[[self.scheme.absorbing + 2, -self.scheme.absorbing - 3]]
        share = np.minimum(
            (x - level[0]) / max(left - 2 * spacing - level[0], spacing),
            (level[1] - x) / max(level[1] - right - 2 * spacing, spacing),
        )
        return (ahead - behind) / spacing * ramp(share)

    def _profiles(self, inside: Floats, absorption: float, friction: float) -> Floats:
        """`inside` is the distance into a layer, in cells, of whole and half nodes."""
        scheme = self.scheme
        share = np.maximum(inside, 0) / scheme.absorbing
        damping = 3 * share**2 * absorption / (scheme.absorbing * scheme.spacing)
        passed = 1 / (1 + damping * scheme.dt / (2 + scheme.shift * scheme.dt))
        # A PML feeds waves whose phase and energy run opposite ways. Soft layers guide such
        # waves, and tilted rows make them; friction takes out more than they gain.
        kept = np.exp(-friction * damping * share**3 * scheme.dt)
        return np.concatenate([passed, kept])

    def absorbing_profiles(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """Across and down, as the kernels read them."""
        cells, halves = self.scheme.absorbing, np.array([[0], [0.5]])
        column, row = np.arange(len(self.x)) + halves, np.arange(len(self.depth)) + halves
        inside = np.maximum(cells - 0.5 - column, column - (len(self.x) - cells))
        (side, bottom), tilt = self.scheme.absorption, np.abs(self.slope).max()
        across = self._profiles(inside, side, _GUIDED_FRICTION * self.scheme.guiding)
        down = self._profiles(row - self.shape.first_bottom_row, bottom, _TILT_FRICTION * tilt**2)
        return self.packed_row(across), down.T.astype(self.scheme.dtype).ravel()

    def zeros(self, packs: int) -> NDArray[Any]:
        return aligned_full(packs * self.lanes, 0, self.scheme.dtype)

    def packed_row(self, values: Floats) -> NDArray[Any]:
        """(slot, column) in the order of the kernels."""
        flat = self.zeros(values.size // self.lanes)
        flat[:] = values.reshape(len(values), -1, self.lanes).transpose(1, 0, 2).ravel()
        return flat

    def _inner(self, flat: NDArray[Any]) -> NDArray[Any]:
        """A view shaped (slot, row, pack, lane)."""
        by_cell = flat.reshape(self.cells, -1, self.lanes)[:-1]
        rows = by_cell.reshape(self.shape.rows + 3, self.shape.packs + 1, -1, self.lanes)
        return rows[1:-2, :-1].transpose(2, 0, 1, 3)

    def packed(self, values: Floats) -> NDArray[Any]:
        """(slot, row, column) in the order of the kernels."""
        flat = self.zeros(self.cells * len(values))
        self._inner(flat)[...] = values.reshape(*values.shape[:2], -1, self.lanes)
        return flat

    def unpacked(self, flat: NDArray[Any]) -> NDArray[Any]:
        inner = self._inner(flat)
        return inner.reshape(*inner.shape[:2], -1)
