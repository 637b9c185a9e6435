"""Stations between nodes: starting a shot, reading receivers, and the transposes of both."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from hpcseis.jit import inlined, kernel
from hpcseis.physics.eikonal.sweep import FIXED, SOLVE, TRANSPOSE, Geometry, TauFields, mark

Array = NDArray[Any]


@inlined
def _corner(geometry: Geometry, point: Array, corner: int) -> tuple[int, int, int, float]:
    """The node (j, i, k) at one corner of a point's cell, and its multilinear weight."""
    count_y, count_x, rows = geometry.slowness.shape
    j = min(int(point[0]), max(count_y - 2, 0)) + (corner >> 2)
    i = min(int(point[1]), count_x - 2) + ((corner >> 1) & 1)
    k = min(int(point[2]), rows - 2) + (corner & 1)
    return j, i, k, (1 - abs(point[0] - j)) * (1 - abs(point[1] - i)) * (1 - abs(point[2] - k))


@inlined
def _corners(geometry: Geometry) -> int:
    return 8 if len(geometry.y) > 1 else 4


@inlined
def _place(geometry: Geometry, j: int, i: int, k: int, lane: int) -> int:
    stride_y, stride_x, stride_depth = geometry.strides
    return geometry.origin + j * stride_y + i * stride_x + k * stride_depth + lane


@kernel
def couple_sources(
    geometry: Geometry, fields: TauFields, mode: int, pending: Array, sources: Array
) -> None:
    """Give each source's cell the mean slowness of the straight ray; or the derivatives of it."""
    for lane in range(len(sources)):
        for corner in range(_corners(geometry)):
            j, i, k, _ = _corner(geometry, sources[lane], corner)
            at = _place(geometry, j, i, k, lane)
            mean = 0.0
            for other in range(_corners(geometry)):
                row, place, level, weight = _corner(geometry, sources[lane], other)
                weight = 0.5 * (weight + (other == corner))
                if mode == SOLVE:
                    mean += weight * geometry.slowness[row, place, level]
                elif mode == TRANSPOSE:
                    fields.model[row, place, level] += weight * fields.linear[at]
                else:
                    mean += weight * fields.model[row, place, level]
            if mode == SOLVE:
                fields.tau[at], fields.owner[at] = mean, FIXED
                mark(pending, j, i, k, k)
            else:
                fields.linear[at] = mean


@kernel
def read_receivers(
    geometry: Geometry, field: Array, receivers: Array, lane: Array, values: Array
) -> None:
    """Interpolate a field at the receivers, into `values`."""
    for pick in range(len(receivers)):
        value = 0.0
        for corner in range(_corners(geometry)):
            j, i, k, weight = _corner(geometry, receivers[pick], corner)
            if weight > 0:
                value += weight * field[_place(geometry, j, i, k, lane[pick])]
        values[pick] = value


@kernel
def spread_receivers(
    geometry: Geometry, field: Array, receivers: Array, lane: Array, values: Array, pending: Array
) -> None:
    """The transpose of `read_receivers`; it marks the nodes that it touches as pending."""
    for pick in range(len(receivers)):
        for corner in range(_corners(geometry)):
            j, i, k, weight = _corner(geometry, receivers[pick], corner)
            if weight > 0:
                field[_place(geometry, j, i, k, lane[pick])] += weight * values[pick]
                mark(pending, j, i, k, k)
