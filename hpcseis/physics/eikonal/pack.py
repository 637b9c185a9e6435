"""Shots and their receivers on a mesh, each shot in a window of its own."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Window
from hpcseis.physics.eikonal.factors import factor_count
from hpcseis.physics.eikonal.fields import HALO, Geometry
from hpcseis.physics.eikonal.mesh import EikonalMesh

Numbers = NDArray[np.intp]

# A shot's window reaches this share of its longest offset past its stations, for rays that
# leave the straight line, and never fewer than _MARGIN_NODES nodes.
_MARGIN, _MARGIN_NODES = 0.1, 4
_COLUMN_BYTES = 100  # for the front, and the sides that a column uses
WINDOW_BYTES = 24  # per node of a pack's window: the slowness, its change and a gradient


def _halo(mesh: EikonalMesh) -> Numbers:
    return np.array([HALO * mesh.grid.is_3d, HALO])


def shot_windows(
    mesh: EikonalMesh, low: Floats, high: Floats, offset: Floats
) -> tuple[Numbers, Numbers]:
    """The first (j, i) of each shot's window, and one past the last.

    A shot's stations lie between the (x, y) `low` and `high`, and up to `offset` from it.
    """
    grid, first, end = mesh.grid, [], []
    # Under a slope, the ray to the uphill station passes beyond it.
    margin = _MARGIN * offset + mesh.steepness * np.minimum(offset / 2, grid.depth[-1])
    for axis, least, most in ((grid.y, low[:, 1], high[:, 1]), (grid.x, low[:, 0], high[:, 0])):
        before, at, to, after = np.searchsorted(axis, [least - margin, least, most, most + margin])
        first.append(np.clip(np.minimum(before, at - _MARGIN_NODES), 0, len(axis) - 1))
        end.append(np.minimum(np.maximum(after, to + _MARGIN_NODES) + 1, len(axis)))
    return np.column_stack(first), np.column_stack(end)


def enclosing(first: Numbers, end: Numbers) -> Window:
    (j, i), (end_j, end_i) = first.min(axis=0).tolist(), end.max(axis=0).tolist()
    return slice(j, end_j), slice(i, end_i)


def field_bytes(mesh: EikonalMesh, sizes: Numbers) -> Numbers:
    """For each window of so many columns in y and x: tau, owners, factors and a linear field."""
    column = (3 + factor_count(mesh.grid.is_3d)) * mesh.height * mesh.dtype.itemsize
    return np.prod(sizes + 2 * _halo(mesh), axis=1) * (column + _COLUMN_BYTES)


class ShotPack:
    """Shots that are solved together, and their receivers, placed on a mesh.

    Points are rows of (x, y, elevation), and `lane[n]` is the source of receiver n.
    `distance` replaces the straight distances on the grid, for stations beside a line's section.
    With the `usual` time over distance, at any distances, the further way takes its usual time.
    """

    def __init__(
        self,
        mesh: EikonalMesh,
        sources: Floats,
        receivers: Floats,
        lane: NDArray[np.intp],
        distance: Floats | None = None,
        usual: Callable[[Floats], Floats] | None = None,
    ) -> None:
        self.mesh, self.count, grid = mesh, len(sources), mesh.grid
        self.lane = np.ascontiguousarray(lane, np.intp)
        straight = np.linalg.norm(receivers - sources[lane], axis=1)
        self.distance = straight if distance is None else distance
        self.detour: Floats | float = 0.0  # the part of each time that no ray in the grid takes
        if usual:
            time, slowness = self.distance * usual(self.distance), usual(straight)
            self.distance, self.detour = time / slowness, time - straight * slowness

        low, high = sources[:, :2].copy(), sources[:, :2].copy()
        for column in range(1 + grid.is_3d):
            np.minimum.at(low[:, column], lane, receivers[:, column])
            np.maximum.at(high[:, column], lane, receivers[:, column])
        first, end = shot_windows(mesh, low, high, self.largest_per_shot(straight))
        self.window = enclosing(first, end)
        start = np.r_[first.min(axis=0), 0]
        self._corners, self._sizes = first - start[:2], end - first
        tall, wide = (part.stop - part.start for part in self.window)
        self.shape = tall, wide, len(grid.depth)
        self.sources = grid.locate(sources) - start
        self.receivers = grid.locate(receivers) - start

        self.placed = np.zeros((self.count, 4), mesh.dtype)
        self.placed[:, :2] = (sources[:, :2] - mesh.corner[:2]) * [1, grid.is_3d]
        self.placed[:, 2] = mesh.corner[2] - np.minimum(sources[:, 2], grid.ground_at(sources))

    def largest_per_shot(self, values: Floats) -> Floats:
        largest = np.zeros(self.count)
        np.maximum.at(largest, self.lane, np.abs(values))
        return largest

    @property
    def bytes_needed(self) -> int:
        """Peak memory of a solve and one linear product."""
        own = field_bytes(self.mesh, self._sizes).sum()
        return int(own + WINDOW_BYTES * np.prod(self.shape))

    def geometry(self) -> Geometry:
        mesh, halo = self.mesh, _halo(self.mesh)
        padded = self._sizes + 2 * halo
        first = np.r_[0, np.cumsum(np.prod(padded, axis=1))]
        shift = halo - self._corners
        origin = first[:-1] + shift[:, 0] * padded[:, 1] + shift[:, 1]
        nearest = (self.sources[:, :2] + 0.5).astype(int)  # a tie must not go by the window's start
        own = np.column_stack([origin, padded, nearest + shift])
        shots = np.column_stack([first, np.pad(own, ((0, 1), (0, 0)))])
        place = np.full(first[-1], -1, np.int32)
        numbers = np.arange(np.prod(self.shape[:2])).reshape(self.shape[:2])
        for n, ((j, i), (tall, wide)) in enumerate(zip(self._corners, self._sizes, strict=True)):
            own = place[first[n] : first[n + 1]].reshape(padded[n])
            own[halo[0] : halo[0] + tall, HALO:-HALO] = numbers[j : j + tall, i : i + wide]
        return Geometry(
            np.ascontiguousarray(mesh.columns[self.window]).reshape(-1, 5, 4),
            mesh.depth,
            mesh.depth_weights,
            self.shape,
            mesh.height,
            mesh.grid.is_3d,
            self.placed,
            shots,
            place,
        )
