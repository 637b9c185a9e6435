"""Finite-difference weights on a grid that follows the ground."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hpcseis.data import Floats, Grid
from hpcseis.jit.simd import lanes
from hpcseis.physics.eikonal.fields import PLACE

# Second order fades out between these changes of ground slope from one cell to the next.
# Past a sharp bend the wave diffracts, and first order follows the ground exactly.
_GENTLE_BEND, _SHARP_BEND = 0.15, 0.45
# The second-order difference is unstable where the spacing grows faster than 1 + sqrt(2).
_SPACING_RATIO = 2.2


def _forward_weights(axis: Floats, down: Floats) -> Floats:
    """Weights for a wave towards higher indices; `down` is (..., axis), the drop of the line."""
    weights = np.zeros((*down.shape, 4))
    weights[..., 0] = weights[..., 2] = 1.0
    if len(axis) == 1:
        return weights
    step = np.abs(np.diff(axis))
    slope = np.diff(down) / step
    near, far, bend = step[1:], step[:-1], np.diff(slope)
    order = np.clip((_SHARP_BEND - np.abs(bend)) / (_SHARP_BEND - _GENTLE_BEND), 0, 1)
    order *= np.maximum(near / far, far / near) < _SPACING_RATIO
    curvature = order * near / (near + far)
    weights[..., 1:, 0] = 1 / step
    weights[..., 2:, 1] = curvature / far
    weights[..., 2:, 2] = far
    # The slope takes the same difference as the times, so plane waves cross bends unharmed.
    weights[..., 1:, 3] = slope
    weights[..., 2:, 3] += curvature * bend
    return weights


def _both_ways(axis: Floats, down: Floats) -> Floats:
    backward = _forward_weights(axis[::-1], down[..., ::-1])[..., ::-1, :]
    return np.stack([_forward_weights(axis, down), backward], axis=-2)


class EikonalMesh:
    """A grid with the weights of the eikonal scheme, in one floating-point precision."""

    def __init__(self, grid: Grid, dtype: DTypeLike = np.float32) -> None:
        self.grid = grid
        self.dtype = np.dtype(dtype)
        # Map coordinates are too large for float32, so the kernels work from a corner.
        self.corner = np.array([grid.x[0], grid.y[0], grid.surface.max()])
        down = self.corner[2] - grid.surface
        self.columns = np.zeros((*down.shape, 5, 4), dtype)  # by PLACE and the four sides
        place = self.columns[..., PLACE, :]
        place[..., 0], place[..., 1] = grid.x - grid.x[0], (grid.y - grid.y[0])[:, None]
        place[..., 2] = down
        self.columns[..., :2, :] = _both_ways(grid.x, down)
        self.columns[..., 2:4, :] = _both_ways(grid.y, down.T).swapaxes(0, 1)
        self.depth_weights = self.cast(_both_ways(grid.depth, np.zeros_like(grid.depth)))
        self.depth = self.cast(np.pad(grid.depth, (0, -len(grid.depth) % lanes(dtype)), "edge"))
        self.height = len(self.depth)
        slopes = np.hypot(self.columns[..., 0, 3], self.columns[..., 2, 3])
        self.steepness = min(float(np.quantile(slopes, 0.9)), 1.0)

    def places(self, window: tuple[slice, ...]) -> Floats:
        """(x, y, down) of the nodes in a window, from the corner."""
        down = np.outer(self.depth[: len(self.grid.depth)], [0, 0, 1]).astype(float)
        return self.columns[window][..., PLACE, None, :3] + down

    def cast(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(values, self.dtype)
