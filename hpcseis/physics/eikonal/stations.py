"""Stations between nodes: starting a shot, reading receivers, and the transposes of both."""

from __future__ import annotations

from hpcseis.jit import inlined, kernel
from hpcseis.physics.eikonal.fields import FIXED, ORIGIN, STRIDE, Array, Geometry, TauFields
from hpcseis.physics.eikonal.front import Front, ask_for


@inlined
def _corner(geometry: Geometry, point: Array, corner: int) -> tuple[int, int, int, float]:
    """The node (j, i, k) at one corner of a point's cell, and its multilinear weight."""
    count_y, count_x, rows = geometry.shape
    j = min(int(point[0]), max(count_y - 2, 0)) + (corner >> 2)
    i = min(int(point[1]), count_x - 2) + ((corner >> 1) & 1)
    k = min(int(point[2]), rows - 2) + (corner & 1)
    return j, i, k, (1 - abs(point[0] - j)) * (1 - abs(point[1] - i)) * (1 - abs(point[2] - k))


@inlined
def _corners(geometry: Geometry) -> int:
    return 8 if geometry.volume else 4


@inlined
def _column(geometry: Geometry, shot: int, j: int, i: int) -> int:
    return geometry.shots[shot, ORIGIN] + j * geometry.shots[shot, STRIDE] + i


@inlined
def _source_mean(geometry: Geometry, values: Array, source: Array, corner: int) -> float:
    """Along the straight ray to a corner of the source's cell."""
    mean = 0.0
    for other in range(_corners(geometry)):
        j, i, k, weight = _corner(geometry, source, other)
        mean += 0.5 * (weight + (other == corner)) * values[j, i, k]
    return mean


@kernel
def start_shots(geometry: Geometry, fields: TauFields, front: Front, sources: Array) -> None:
    """Give each source's cell the mean slowness of the straight ray."""
    for shot in range(len(sources)):
        for corner in range(_corners(geometry)):
            j, i, k, _ = _corner(geometry, sources[shot], corner)
            column = _column(geometry, shot, j, i)
            at = column * geometry.height + k
            fields.tau[at] = _source_mean(geometry, fields.slowness, sources[shot], corner)
            fields.owner[at] = FIXED
            ask_for(geometry, front, shot, column, 0, geometry.shape[2] - 1)


@kernel
def couple_sources(
    geometry: Geometry, field: Array, model: Array, sources: Array, front: Front, transpose: bool
) -> None:
    """The derivative of `start_shots`, from the `model` to the `field`; or its transpose."""
    for shot in range(len(sources)):
        for corner in range(_corners(geometry)):
            j, i, k, _ = _corner(geometry, sources[shot], corner)
            at = _column(geometry, shot, j, i) * geometry.height + k
            if not transpose:
                field[at] = _source_mean(geometry, model, sources[shot], corner)
                ask_for(geometry, front, shot, at // geometry.height, k, k)
                continue
            for other in range(_corners(geometry)):
                j, i, k, weight = _corner(geometry, sources[shot], other)
                model[j, i, k] += 0.5 * (weight + (other == corner)) * field[at]


@kernel
def read_receivers(
    geometry: Geometry, field: Array, receivers: Array, shot: Array, values: Array
) -> None:
    """Interpolate a field at the receivers, into `values`."""
    for pick in range(len(receivers)):
        value = 0.0
        for corner in range(_corners(geometry)):
            j, i, k, weight = _corner(geometry, receivers[pick], corner)
            if weight > 0:
                value += weight * field[_column(geometry, shot[pick], j, i) * geometry.height + k]
        values[pick] = value


@kernel
def spread_receivers(
    geometry: Geometry, field: Array, receivers: Array, shot: Array, values: Array, front: Front
) -> None:
    """The transpose of `read_receivers`; it marks the nodes that it touches as pending."""
    for pick in range(len(receivers)):
        for corner in range(_corners(geometry)):
            j, i, k, weight = _corner(geometry, receivers[pick], corner)
            if weight > 0:
                column = _column(geometry, shot[pick], j, i)
                field[column * geometry.height + k] += weight * values[pick]
                ask_for(geometry, front, shot[pick], column, k, k)
