"""How the time fields of a pack of shots lie in memory.

Each shot has a window of its own, with two columns of padding around it. The columns of all
shots are numbered through, and a node is at `column * height + row` in a flat field.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from hpcseis.jit import inlined
from hpcseis.jit.simd import Packed, where

Array = NDArray[Any]

HALO = 2  # the reach of the stencil
# A column's sides are 0 to 3: towards lower x, higher x, lower y and higher y. For each, the mesh
# has the `weights` of upwind_line and the slope; under PLACE it has x, y and the ground's depth.
PLACE = 4
# A node's owner adds up the upwind sides that have the higher index.
HIGH_X, HIGH_Y, HIGH_DEPTH = 1, 2, 4
FIXED = 8  # the owner of the nodes around a source
UNREACHED = 9
# Of a shot's columns: the number of the first, and of that at the corner of the pack's window;
# their count in y and in x; and where the source is among them.
FIRST, ORIGIN, TALL, STRIDE, SOURCE_J, SOURCE_I = range(6)


class Geometry(NamedTuple):
    """Where the columns of a pack are. Indices (j, i) count from the corner of its window."""

    columns: Array  # (j and i, side, 4), from the mesh
    depth: Array
    depth_weights: Array  # (row, direction, 4)
    shape: tuple[int, int, int]
    height: int  # rows, padded to whole packs
    volume: bool
    sources: Array  # (shot, 4): x, y and depth
    shots: Array  # (shot, 6), and a last row whose FIRST ends the columns
    place: Array  # of each column: its number in the pack's window, or -1 for padding


class TauFields(NamedTuple):
    slowness: Array  # (j, i, height)
    tau: Array  # the time over the distance from the source
    owner: Array


@inlined
def toward(geometry: Geometry, shot: int, side: int) -> int:
    """From a column's number to that of its neighbour on this side."""
    return (2 * (side & 1) - 1) * (geometry.shots[shot, STRIDE] if side >= 2 else 1)


@inlined
def sides(geometry: Geometry) -> int:
    return 4 if geometry.volume else 2


@inlined
def from_high(owner: Packed, in_y: bool) -> Packed:
    """Whether the owner's side in x, or in y, has the higher index."""
    level = where(owner >= HIGH_DEPTH, owner - HIGH_DEPTH, owner)
    return level >= HIGH_Y if in_y else where(level >= HIGH_Y, level - HIGH_Y, level) >= HIGH_X
