"""First-arrival times for a pack of shots, with the linearised operator and its transpose."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.jit.simd import PACK_BYTES, aligned_full, lanes
from hpcseis.physics.eikonal import stations, sweep
from hpcseis.physics.eikonal.mesh import EikonalMesh

# A shot's window reaches this share of its longest offset past its stations, for rays that
# leave the straight line, and never fewer than _MARGIN_NODES nodes.
_MARGIN, _MARGIN_NODES = 0.1, 4
_CORE_NODES = 2
_MAX_SWEEPS = 100
_TOLERANCE = {4: 1e-6, 8: 1e-14}  # relative change that counts, by bytes per value


def node_bytes(mesh: EikonalMesh) -> int:
    """Memory per node of a pack's window: two fields, the owners, the slowness and a gradient."""
    return 2 * PACK_BYTES + lanes(mesh.dtype) + 12


class ShotPack:
    """Up to `lanes(mesh.dtype)` shots and their receivers, placed on a mesh.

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
        self.mesh, self.width = mesh, lanes(mesh.dtype)
        if len(sources) > self.width:
            raise ValueError(f"a pack holds {self.width} shots, not {len(sources)}")
        grid = mesh.grid
        self.lane = np.ascontiguousarray(lane, np.intp)
        straight = np.linalg.norm(receivers - sources[lane], axis=1)
        self.distance = straight if distance is None else distance
        self.detour: Floats | float = 0.0  # the part of each time that no ray in the grid takes
        if usual:
            time, slowness = self.distance * usual(self.distance), usual(straight)
            self.distance, self.detour = time / slowness, time - straight * slowness

        offset = self.largest_per_shot(straight)[: len(sources)]
        # Under a slope, the ray to the uphill station passes beyond it.
        margin = _MARGIN * offset + mesh.steepness * np.minimum(offset / 2, grid.depth[-1])
        spans = []
        for column, axis in ((1, grid.y), (0, grid.x)):
            low, high = sources[:, column].copy(), sources[:, column].copy()
            np.minimum.at(low, lane, receivers[:, column])
            np.maximum.at(high, lane, receivers[:, column])
            first = np.minimum(
                np.searchsorted(axis, low - margin), np.searchsorted(axis, low) - _MARGIN_NODES
            )
            last = np.maximum(
                np.searchsorted(axis, high + margin), np.searchsorted(axis, high) + _MARGIN_NODES
            )
            spans.append(np.clip([first, last], 0, len(axis) - 1))
        self.window = tuple(slice(int(span.min()), int(span.max()) + 1) for span in spans)
        start = np.array([self.window[0].start, self.window[1].start, 0])
        self.shape = (*(part.stop - part.start for part in self.window), len(grid.depth))
        self.sources = grid.locate(sources) - start
        self.receivers = grid.locate(receivers) - start

        placed = sources - mesh.corner
        ground = grid.ground_at(sources)
        placed[:, 2] = mesh.corner[2] - np.minimum(sources[:, 2], ground)
        placed[:, 1] *= grid.is_3d
        self.shots = np.zeros((8, self.width), mesh.dtype)
        self.shots[sweep.LAST_I] = -1  # spare lanes have an empty window
        self.shots[: sweep.TOLERANCE, : len(sources)] = np.vstack(
            [placed.T, spans[1] - start[1], spans[0] - start[0]]
        )

    def around_sources(self, nodes: int) -> NDArray[Any]:
        """`shots`, with each window cut down to `nodes` on either side of its source's cell."""
        shots = self.shots.copy()
        for first, column in ((sweep.FIRST_J, 0), (sweep.FIRST_I, 1)):
            cell = np.floor(self.sources[:, column])
            span = shots[first : first + 2, : len(cell)]
            span[...] = np.clip([cell - nodes, cell + 1 + nodes], *span)
        return shots

    def largest_per_shot(self, values: Floats) -> Floats:
        largest = np.zeros(self.width)
        np.maximum.at(largest, self.lane, np.abs(values))
        return largest

    @property
    def padded_shape(self) -> tuple[int, int, int]:
        count_y, count_x, rows = self.shape
        halo = 2 * sweep.HALO
        return count_y + halo * self.mesh.grid.is_3d, count_x + halo, rows + halo

    @property
    def bytes_needed(self) -> int:
        """Peak memory of a solve and one linear product."""
        return int(np.prod(self.padded_shape)) * node_bytes(self.mesh)


class Traveltimes:
    """The solved time fields of a pack of shots, and the operator J that they define.

    J maps a change of slowness (s/m, on the grid) to the change of the times at the
    receivers. It is the exact derivative of the discrete scheme. No ray is stored.
    """

    def __init__(self, pack: ShotPack, slowness: NDArray[Any]) -> None:
        self.pack = pack
        mesh, window = pack.mesh, pack.window
        _, count_x, rows = pack.padded_shape
        strides = (count_x * rows * pack.width, rows * pack.width, pack.width)
        self._tolerance = _TOLERANCE[mesh.dtype.itemsize]
        self._shots = pack.shots.copy()
        self._geometry = sweep.Geometry(
            mesh.x[window[1]],
            mesh.y[window[0]],
            mesh.depth,
            mesh.cast(mesh.ground[window]),
            mesh.cast(mesh.x_weights[window]),
            mesh.cast(mesh.y_weights[window]),
            mesh.depth_weights,
            mesh.cast(slowness[window]),
            self._shots.reshape(-1),
            strides,
            sweep.HALO * (strides[0] * mesh.grid.is_3d + strides[1] + strides[2]),
        )
        size = int(np.prod(pack.padded_shape)) * pack.width
        self._tau = aligned_full(size, np.inf, mesh.dtype)
        self._owner = np.full(size, sweep.UNREACHED, np.uint8)

        fields = sweep.TauFields(self._tau, self._owner, self._tau[:0], np.zeros((0, 0, 0)))
        pending = self._nothing_pending()
        stations.couple_sources(self._geometry, fields, sweep.SOLVE, pending, pack.sources)
        # The columns around a source feed each other and settle slowly. Settling them first
        # saves sending each of their corrections through the whole window.
        self._shots[...] = pack.around_sources(_CORE_NODES)
        self._sweep(fields, sweep.SOLVE, pending, 1.0)
        self._shots[...] = pack.shots
        for j, i, _ in pack.sources.astype(int):
            reach = _CORE_NODES + 1
            core = pending[max(j - reach, 0) : j + reach + 2, max(i - reach, 0) : i + reach + 2]
            core[...] = 0, pack.shape[2] - 1
        self.settled = self._sweep(fields, sweep.SOLVE, pending, 1.0) < _MAX_SWEEPS
        self.times = self._read(self._tau)

    def mean_slowness(self, lane: int) -> NDArray[Any]:
        """One shot's times over the distances from it, at the nodes of the pack's window."""
        halo = sweep.HALO
        tau = self._tau.reshape(*self.pack.padded_shape, -1)[:, halo:-halo, halo:-halo, lane]
        return tau[halo:-halo] if len(tau) > 1 else tau

    def field(self, lane: int) -> Floats:
        """One shot's times at the nodes of the pack's window; infinite outside its own range."""
        geometry = self._geometry
        x, y, down = self._shots[:3, lane].astype(float)
        return self.mean_slowness(lane) * np.sqrt(
            (geometry.y[:, None, None] - y) ** 2
            + (geometry.x[:, None] - x) ** 2
            + (geometry.ground[..., None] + geometry.depth - down) ** 2,
            dtype=float,
        )

    def forward(self, change: Floats) -> Floats:
        """J times a change of slowness: the change of each time."""
        fields = self._linear_fields(np.ascontiguousarray(change[self.pack.window], float))
        pending = self._nothing_pending()
        pending[...] = 0, self.pack.shape[2] - 1
        stations.couple_sources(self._geometry, fields, sweep.LINEARISE, pending, self.pack.sources)
        self._sweep(fields, sweep.LINEARISE, pending, 0.1 * np.abs(change).max())
        return self._read(fields.linear)

    def transpose(self, weights: Floats) -> Floats:
        """The transpose of J times one weight per receiver, on the nodes of `pack.window`."""
        pack = self.pack
        fields = self._linear_fields(np.zeros(pack.shape))
        pending, seeds = self._nothing_pending(), weights * pack.distance
        stations.spread_receivers(
            self._geometry, fields.linear, pack.receivers, pack.lane, seeds, pending
        )
        self._sweep(fields, sweep.TRANSPOSE, pending, 0.1 * pack.largest_per_shot(seeds))
        stations.couple_sources(self._geometry, fields, sweep.TRANSPOSE, pending, pack.sources)
        return fields.model

    def _linear_fields(self, model: Floats) -> sweep.TauFields:
        linear = aligned_full(len(self._tau), 0.0, self._tau.dtype)
        return sweep.TauFields(self._tau, self._owner, linear, model)

    def _nothing_pending(self) -> NDArray[np.int32]:
        count_y, count_x, rows = self.pack.shape
        pending = np.full((count_y, count_x, 2), -1, np.int32)
        pending[..., 0] = rows
        return pending

    def _sweep(
        self, fields: sweep.TauFields, mode: int, pending: NDArray[np.int32], scale: float | Floats
    ) -> int:
        self._shots[sweep.TOLERANCE] = self._tolerance * scale
        return int(sweep.sweep(self._geometry, fields, mode, pending, _MAX_SWEEPS))

    def _read(self, field: NDArray[Any]) -> Floats:
        pack = self.pack
        values = np.empty(len(pack.lane))
        stations.read_receivers(self._geometry, field, pack.receivers, pack.lane, values)
        return values * pack.distance
