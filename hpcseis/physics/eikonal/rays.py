"""Rays, traced from each receiver down the gradient of its shot's time field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

from hpcseis.data import Floats
from hpcseis.jit import kernel
from hpcseis.physics.eikonal.solver import Traveltimes

Array = NDArray[Any]

_STEP = 0.5  # in cells
_DETOUR = 4  # a ray gives up after so many times the steps around its window


@kernel
def _trace(
    tau: Array, place: Array, source: Array, origin: Array, receivers: Array, limit: int
) -> tuple[Array, Array]:
    """Points (j, i, k, length of the step there) from each receiver on, and where each ray ends.

    The time is `tau` times the distance to the source; `place` is the (x, y, down) of the nodes.
    `source` and `receivers` are fractional indices, and `origin` is the source's place.
    """
    points, ends = np.empty((64 * len(receivers) + limit + 2, 4)), np.empty(len(receivers), np.intp)
    last = np.array(tau.shape) - 1.0
    value, slope, step = np.empty(4), np.empty((4, 3)), np.empty(3)
    count = 0
    for ray in range(len(receivers)):
        if count + limit + 2 > len(points):
            points = np.concatenate((points, np.empty_like(points)))
        at = receivers[ray].copy()
        for turn in range(limit + 1):
            j, i, k = (
                int(max(min(at[0], last[0] - 1), 0)),
                int(min(at[1], last[1] - 1)),
                int(min(at[2], last[2] - 1)),
            )
            value[:], slope[:] = 0.0, 0.0
            for corner in range(8 if last[0] else 4):
                dj, di, dk = corner >> 2, corner >> 1 & 1, corner & 1
                wj, wi, wk = (
                    1 - abs(at[0] - j - dj),
                    1 - abs(at[1] - i - di),
                    1 - abs(at[2] - k - dk),
                )
                for n in range(4):
                    here = (
                        place[j + dj, i + di, k + dk, n] if n < 3 else tau[j + dj, i + di, k + dk]
                    )
                    value[n] += wj * wi * wk * here
                    slope[n, 0] += (2 * dj - 1) * wi * wk * here
                    slope[n, 1] += (2 * di - 1) * wj * wk * here
                    slope[n, 2] += (2 * dk - 1) * wj * wi * here
            east, north, down = value[0] - origin[0], value[1] - origin[1], value[2] - origin[2]
            square = east * east + north * north + down * down
            for axis in range(3):
                step[axis] = source[axis] - at[axis]
            points[count, :3], points[count, 3] = at, np.sqrt(square)
            count += 1
            # Closer than a cell's width, the field is too coarse to follow, however thin the rows.
            near = max(abs(step[0]), abs(step[1]), abs(step[2])) <= 1 or square <= slope[0, 1] ** 2
            if near or turn == limit:
                break
            # The gradient of the time over the distance, first in space and then in cells.
            radial = value[3] / square
            by_depth = slope[3, 2] / slope[2, 2]
            along_z = by_depth + radial * down
            along_x = (slope[3, 1] - by_depth * slope[2, 1]) / slope[0, 1] + radial * east
            along_y = 0.0
            if last[0]:
                along_y = (slope[3, 0] - by_depth * slope[2, 0]) / slope[1, 0] + radial * north
            dj_, di_ = (along_y / slope[1, 0] if last[0] else 0.0), along_x / slope[0, 1]
            dk_ = (along_z - slope[2, 0] * dj_ - slope[2, 1] * di_) / slope[2, 2]
            if (at[2] <= 0 and dk_ > 0) or (at[2] >= last[2] and dk_ < 0):
                dk_ = 0.0  # along the ground or the bottom
            if 0 < abs(dj_) + abs(di_) + abs(dk_) < np.inf:  # else at the edge of the shot's field
                step[0], step[1], step[2] = -dj_, -di_, -dk_
            size = _STEP / max(abs(step[0]), abs(step[1]), abs(step[2]))
            for axis in range(3):
                step[axis] = min(max(at[axis] + size * step[axis], 0.0), last[axis]) - at[axis]
                at[axis] += step[axis]
            drop = slope[2, 0] * step[0] + slope[2, 1] * step[1] + slope[2, 2] * step[2]
            points[count - 1, 3] = np.sqrt(
                (slope[0, 1] * step[1]) ** 2 + (slope[1, 0] * step[0]) ** 2 + drop**2
            )
        points[count, :3], points[count, 3] = source, 0.0
        count += 1
        ends[ray] = count
    return points[:count], ends


@kernel
def _spread(points: Array, ends: Array, shape: tuple[int, int, int]) -> tuple[Array, Array, Array]:
    """Share each step's length among the nodes around its middle: rows of a sparse matrix."""
    corners = 8 if shape[0] > 1 else 4
    lengths, nodes = (
        np.empty(corners * len(points), np.float32),
        np.empty(corners * len(points), np.int32),
    )
    starts, slot = np.zeros(len(ends) + 1, np.int32), np.full(shape[0] * shape[1] * shape[2], -1)
    count = first = 0
    for ray in range(len(ends)):
        for n in range(first, ends[ray] - 1):
            y = (points[n, 0] + points[n + 1, 0]) / 2
            x = (points[n, 1] + points[n + 1, 1]) / 2
            z = (points[n, 2] + points[n + 1, 2]) / 2
            for corner in range(corners):
                j = min(int(y), max(shape[0] - 2, 0)) + (corner >> 2)
                i = min(int(x), shape[1] - 2) + (corner >> 1 & 1)
                k = min(int(z), shape[2] - 2) + (corner & 1)
                node = (j * shape[1] + i) * shape[2] + k
                if slot[node] < starts[ray]:
                    slot[node], nodes[count], lengths[count] = count, node, 0.0
                    count += 1
                share = (1 - abs(y - j)) * (1 - abs(x - i)) * (1 - abs(z - k))
                lengths[slot[node]] += share * points[n, 3]
        first, starts[ray + 1] = ends[ray], count
    return lengths[:count].copy(), nodes[:count].copy(), starts


class RayPaths(NamedTuple):
    """The rays of one shot, each from its receiver to the source."""

    points: Floats  # rows of fractional (y, x, depth) indices of the grid, and the next step in m
    ends: NDArray[np.intp]  # one past each ray's last point

    def lengths(self, shape: tuple[int, int, int], start: Sequence[int] = (0, 0)) -> csr_matrix:
        """The length of each ray (a row) that falls to each node, in m.

        The nodes are those of the grid, or of a window from the column `start` on.
        """
        size = len(self.ends), int(np.prod(shape))
        return csr_matrix(_spread(self.points - [*start, 0, 0], self.ends, shape), size)


def trace_rays(solved: Traveltimes, lane: int, chosen: NDArray[np.intp] | None = None) -> RayPaths:
    """The rays of one shot of a pack: to all its receivers, or to the pack's `chosen` ones."""
    pack = solved.pack
    along_y, along_x = pack.window
    points, ends = _trace(
        np.ascontiguousarray(solved.mean_slowness(lane), float),
        pack.mesh.places(pack.window),
        pack.sources[lane],
        pack.placed[lane, :3].astype(float),
        pack.receivers[pack.lane == lane if chosen is None else chosen],
        int(_DETOUR * sum(pack.shape) / _STEP),
    )
    points[:, :2] += along_y.start, along_x.start
    return RayPaths(points, ends)
