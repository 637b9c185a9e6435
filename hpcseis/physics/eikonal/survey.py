"""All the shots of a survey, grouped into packs."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats, Grid, Window
from hpcseis.geometry.layout import Layout
from hpcseis.physics.eikonal.mesh import EikonalMesh
from hpcseis.physics.eikonal.pack import (
    WINDOW_BYTES,
    ShotPack,
    enclosing,
    field_bytes,
    shot_windows,
)
from hpcseis.physics.eikonal.solver import Traveltimes

MOST_SHOTS = 16  # in a pack; more only take memory
_SECTION_SHOTS = 8  # fill the lanes, two ends each; in a volume, one shot's front does
_PACK_BYTES = 2**26  # a pack of larger shots holds fewer
_SHARED_BYTES = 2**23  # smaller work is not split for the sake of threads
_NODES_PER_PICK = 2.0  # a pick takes as long as so many nodes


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
        ends, firsts = layout.receivers[self._by_shot], self._starts[:-1]
        low = np.minimum(np.minimum.reduceat(ends, firsts), layout.shots)
        high = np.maximum(np.maximum.reduceat(ends, firsts), layout.shots)
        offset = np.linalg.norm(ends - layout.shots[layout.shot[self._by_shot]], axis=1)
        self._first, self._end = shot_windows(mesh, low, high, np.maximum.reduceat(offset, firsts))
        sizes, rows = self._end - self._first, len(mesh.grid.depth)
        self._columns, self._bytes = np.prod(sizes, axis=1), field_bytes(mesh, sizes)
        picks = np.diff(self._starts) if picks is None else picks
        self.costs: Floats = self._columns * rows + _NODES_PER_PICK * picks
        fewest = 1 if mesh.grid.is_3d else _SECTION_SHOTS
        self._most = int(np.clip(_PACK_BYTES // self._bytes.max(), fewest, MOST_SHOTS))
        largest = np.argsort(self._bytes)[-self._most :]
        columns = min(self._columns[largest].sum(), mesh.grid.surface.size)
        self.pack_bytes = int(self._bytes[largest].sum() + WINDOW_BYTES * columns * rows)
        self.kept_bytes = int((self._bytes + WINDOW_BYTES * self._columns * rows).max())  # a shot

    def window(self, shots: NDArray[np.intp]) -> Window:
        """One that holds those of these shots."""
        count_y, count_x, _ = self.mesh.grid.shape
        if not self.mesh.grid.is_3d:  # the layout need not hold the ends of a crooked line's shots
            return slice(0, 1), slice(0, count_x)
        # One more column, for stations that round the other way.
        first, end = self._first[shots] - 1, self._end[shots] + 1
        return enclosing(first.clip(0), np.minimum(end, [count_y, count_x]))

    def _compact(self, shots: NDArray[np.intp]) -> list[NDArray[np.intp]]:
        extent = self._end[shots].max(axis=0) - self._first[shots].min(axis=0)
        if np.prod(extent) <= self._columns[shots].sum():
            return [shots]
        return [part for half in np.array_split(shots, 2) for part in self._compact(half)]

    def groups(self, shots: NDArray[np.intp], threads: int = 1) -> list[NDArray[np.intp]]:
        """These shots in packs: as few as keep the threads busy, unless the shots lie far apart."""
        shared = min(threads, len(shots), self._bytes[shots].sum() // _SHARED_BYTES)
        count = max(-(-len(shots) // self._most), shared)
        packs = np.array_split(shots, count) if count else []
        return [part for pack in packs for part in self._compact(pack)]

    def batches(self, shots: NDArray[np.intp], threads: int = 1) -> list[Batch]:
        return [self.batch(part) for part in self.groups(shots, threads)]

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
    solved = Traveltimes(pack, np.ones(grid.shape))
    solved.transpose(solved.forward(np.ones(grid.shape)))
