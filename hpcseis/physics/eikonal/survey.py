"""All the shots of a survey, grouped into packs."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Grid
from hpcseis.geometry.layout import Layout
from hpcseis.jit.simd import lanes
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.solver import ShotPack, Traveltimes, node_bytes

_SCATTER = 2.0  # a pack of shots drawn at random covers at most so many windows of neighbours
_SMALL_PACK = 2**26  # bytes; unless it is this small, as one pack is quicker than two
_MARGINS = 1.1  # a window is about this much wider than its stations
_NODES_PER_PICK = 10.0  # a pick takes as long as so many nodes of a pack, for one of its shots


class Batch(NamedTuple):
    pack: ShotPack
    rows: NDArray[np.intp]  # the pair that each of the pack's receivers belongs to
    shots: NDArray[np.intp]


class Shots:
    """The pairs of a layout, by shot, on a mesh."""

    def __init__(
        self,
        mesh: EikonalMesh,
        layout: Layout,
        picks: NDArray[np.intp] | None = None,
        usual: Callable[[Floats], Floats] | None = None,
    ) -> None:
        """`picks` counts each shot's pairs, if the layout holds only some. See `ShotPack`."""
        self.mesh, self.layout, self.usual = mesh, layout, usual
        self._by_shot = np.argsort(layout.shot, kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(layout.shot))])
        plan = layout.receivers[self._by_shot, : 1 + layout.is_3d]
        sources = layout.shots[:, : 1 + layout.is_3d]
        low = np.minimum(np.minimum.reduceat(plan, self._starts[:-1]), sources)
        high = np.maximum(np.maximum.reduceat(plan, self._starts[:-1]), sources)
        self._low, self._high, self._spacing = low, high, np.diff(mesh.grid.x).mean()
        # A pack sweeps the windows of all its shots at once, so they share one cost.
        packs = self._split(np.arange(len(sources)))
        areas = [self._area(part) for part in packs]
        self._most_area = max(
            _SCATTER * max(areas), _SMALL_PACK / (len(mesh.grid.depth) * node_bytes(mesh))
        )
        nodes = np.repeat(areas, [len(part) for part in packs]) * len(mesh.grid.depth)
        picks = np.diff(self._starts) if picks is None else picks
        self.costs: Floats = nodes + _NODES_PER_PICK * picks

    @property
    def scattered_bytes(self) -> float:
        """About the most that a pack of shots from all over the survey needs."""
        grid = self.mesh.grid
        columns = min(self._most_area * _MARGINS ** (1 + grid.is_3d), grid.surface.size)
        return columns * (len(grid.depth) + 4) * node_bytes(self.mesh)

    def _area(self, shots: NDArray[np.intp]) -> float:
        """About the number of columns in the window of a pack."""
        extent = self._high[shots].max(axis=0) - self._low[shots].min(axis=0)
        return float(np.prod(extent / self._spacing + 8))

    def _split(self, shots: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        count = -(-len(shots) // lanes(self.mesh.dtype))
        return np.array_split(shots, count) if count else []

    def _compact(self, shots: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        if self._area(shots) <= self._most_area:
            return [shots]
        return [part for half in np.array_split(shots, 2) for part in self._compact(half)]

    def groups(self, shots: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        """These shots, in as few packs as will hold them, unless they lie far apart."""
        return [part for pack in self._split(shots) for part in self._compact(pack)]

    def batches(self, shots: NDArray[np.intp]) -> list[Batch]:
        return [self.batch(part) for part in self.groups(shots)]

    def batch(self, shots: NDArray[np.intp]) -> Batch:
        layout = self.layout
        parts = [self._by_shot[self._starts[shot] : self._starts[shot + 1]] for shot in shots]
        rows = np.concatenate(parts)
        lane = np.repeat(np.arange(len(shots)), [len(part) for part in parts])
        sources, receivers = layout.shots[shots], layout.receivers[rows]
        pack = ShotPack(self.mesh, sources, receivers, lane, layout.distance[rows], self.usual)
        return Batch(pack, rows, shots)


def compile_kernels() -> None:
    """Solve a tiny problem, so that the kernels are compiled or loaded from the cache."""
    axis = np.arange(3.0)
    grid = Grid(axis, np.zeros(1), axis, np.zeros((1, 3)))
    pack = ShotPack(
        EikonalMesh(grid), np.zeros((1, 3)), np.array([[2.0, 0, 0]]), np.zeros(1, np.intp)
    )
    Traveltimes(pack, np.ones(grid.shape)).transpose(np.ones(1))
