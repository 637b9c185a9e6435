"""All the shots of a survey, grouped into packs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid
from hpcseis.eikonal.mesh import Mesh
from hpcseis.eikonal.solver import ShotPack, Traveltimes
from hpcseis.geometry.layout import Layout
from hpcseis.jit.simd import lanes


class Batch(NamedTuple):
    pack: ShotPack
    rows: NDArray[np.intp]  # the pair that each of the pack's receivers belongs to


class Shots:
    """The pairs of a layout, by shot, on a mesh."""

    def __init__(self, mesh: Mesh, layout: Layout) -> None:
        self.mesh, self.layout = mesh, layout
        self._by_shot = np.argsort(layout.shot, kind="stable")
        self._starts = np.concatenate([[0], np.cumsum(np.bincount(layout.shot))])
        plan = layout.receivers[self._by_shot, : 1 + layout.is_3d]
        sources = layout.shots[:, : 1 + layout.is_3d]
        low = np.minimum(np.minimum.reduceat(plan, self._starts[:-1]), sources)
        high = np.maximum(np.maximum.reduceat(plan, self._starts[:-1]), sources)
        self.costs: Floats = np.prod(high - low + 8 * np.diff(mesh.grid.x).mean(), axis=1)

    def batches(self, shots: NDArray[np.intp]) -> list[Batch]:
        """These shots, in as few packs as will hold them."""
        count = -(-len(shots) // lanes(self.mesh.dtype))
        return [self._batch(part) for part in np.array_split(shots, count)] if count else []

    def _batch(self, shots: NDArray[np.intp]) -> Batch:
        layout = self.layout
        parts = [self._by_shot[self._starts[shot] : self._starts[shot + 1]] for shot in shots]
        rows = np.concatenate(parts)
        lane = np.repeat(np.arange(len(shots)), [len(part) for part in parts])
        sources, receivers = layout.shots[shots], layout.receivers[rows]
        return Batch(ShotPack(self.mesh, sources, receivers, lane, layout.distance[rows]), rows)


def compile_kernels() -> None:
    """Solve a tiny problem, so that the kernels are compiled or loaded from the cache."""
    axis = np.arange(3.0)
    grid = Grid(axis, np.zeros(1), axis, np.zeros((1, 3)))
    pack = ShotPack(Mesh(grid), np.zeros((1, 3)), np.array([[2.0, 0, 0]]), np.zeros(1, np.intp))
    Traveltimes(pack, np.ones(grid.shape)).transpose(np.ones(1))
