"""Which columns of a shot need a visit, and which of them go next.

A sweep runs away from the source or towards it, in x and in y, through all quadrants at once.
The columns on one of its diagonals do not feed each other, so they can be visited together. Only
pending columns are visited. Sweeps stay behind a square front until nothing is pending there, and
then the front moves on; so a correction is not carried through the whole window.
No shot's order depends on another shot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hpcseis.jit import inlined
from hpcseis.physics.eikonal.fields import FIRST, SOURCE_I, SOURCE_J, STRIDE, TALL, Array, Geometry

MOST_VISITS = 400
_CORE = 2  # columns around the source, which feed each other and settle slowly
_ADVANCE = 6  # columns by which the front moves; fewer cost more sweeps, and more cost longer ones
TOP, BOTTOM, VISITS, _NEXT = range(4)
# A sweep is 0 to 3: it runs inward in x if it is odd, and in y from 2 on.
_SWEEP, _DIAGONAL, _LAST_DIAGONAL, _RING, _LAST_RING, _WAITING = range(6)
_END = -1  # of a list of columns


class Front(NamedTuple):
    """Each pending column is in one list: of a diagonal, of a ring, or of those that wait."""

    state: Array  # (column, 4): the pending rows, the visits so far, and the next in its list
    diagonals: Array  # the lists that this sweep has yet to come to, in each shot's own part
    rings: Array  # those ahead of the front
    progress: Array  # (shot, 6)
    inward: bool  # an adjoint runs back to the source


def empty_front(geometry: Geometry, inward: bool = False) -> Front:
    state = np.zeros((len(geometry.place), 4), np.int32)
    state[:, TOP], state[:, BOTTOM] = geometry.height, -1
    diagonals, rings = np.full((2, len(state)), _END, np.int32)
    return Front(state, diagonals, rings, np.full((len(geometry.sources), 6), _END), inward)


@inlined
def _file(geometry: Geometry, front: Front, shot: int, column: int) -> int:
    """Put a pending column into its list. Returns its diagonal."""
    state, own, first = front.state, front.progress[shot], geometry.shots[shot, FIRST]
    wide, tall = geometry.shots[shot, STRIDE], geometry.shots[shot, TALL]
    j = np.intp(np.uint32(column - first) // np.uint32(wide)) if geometry.volume else 0
    across = abs(column - first - j * wide - geometry.shots[shot, SOURCE_I])
    along = abs(j - geometry.shots[shot, SOURCE_J])
    ring = max(wide, tall) - 1 - max(across, along) if front.inward else max(across, along)
    diagonal = wide - 1 - across if own[_SWEEP] & 1 else across
    diagonal += tall - 1 - along if own[_SWEEP] & 2 else along
    # A first visit against the wave would be in vain.
    is_due = state[column, VISITS] > 0 or own[_SWEEP] == 0 or front.inward
    if ring > own[_RING]:
        state[column, _NEXT], front.rings[first + ring] = front.rings[first + ring], column
        own[_LAST_RING] = max(own[_LAST_RING], ring)
    elif is_due and diagonal > own[_DIAGONAL]:
        at = first + diagonal
        state[column, _NEXT], front.diagonals[at] = front.diagonals[at], column
        own[_LAST_DIAGONAL] = max(own[_LAST_DIAGONAL], diagonal)
    else:
        state[column, _NEXT], own[_WAITING] = own[_WAITING], column
    return diagonal


@inlined
def ask_for(
    geometry: Geometry, front: Front, shot: int, column: int, top: int, bottom: int
) -> None:
    """Ask for a visit to these rows."""
    state = front.state
    if state[column, VISITS] < MOST_VISITS:
        if state[column, TOP] > state[column, BOTTOM]:
            _file(geometry, front, shot, column)
        state[column, TOP] = min(state[column, TOP], top)
        state[column, BOTTOM] = max(state[column, BOTTOM], bottom)


@inlined
def _begin_sweep(geometry: Geometry, front: Front, shot: int) -> None:
    state, own, first = front.state, front.progress[shot], geometry.shots[shot, FIRST]
    last_sweep = 3 if geometry.volume else 1
    if own[_WAITING] != _END:
        own[_SWEEP] = (own[_SWEEP] + 1) & last_sweep
    else:
        passed, own[_SWEEP] = own[_RING], last_sweep * front.inward
        own[_RING] = _CORE if passed < 0 else passed + _ADVANCE
        for ring in range(first + passed + 1, first + min(own[_RING], own[_LAST_RING]) + 1):
            while front.rings[ring] != _END:
                column = front.rings[ring]
                front.rings[ring] = state[column, _NEXT]
                state[column, _NEXT], own[_WAITING] = own[_WAITING], column
    column, earliest = own[_WAITING], len(state)
    own[_DIAGONAL], own[_LAST_DIAGONAL], own[_WAITING] = -1, -1, _END
    while column != _END:
        following = state[column, _NEXT]
        earliest, column = min(earliest, _file(geometry, front, shot, column)), following
    own[_DIAGONAL] = min(earliest, own[_LAST_DIAGONAL])


@inlined
def ready(geometry: Geometry, front: Front, shot: int, most: int) -> int:
    """How many columns of the shot can be taken together now, up to `most`; 0 when it is done."""
    own, first = front.progress[shot], geometry.shots[shot, FIRST]
    while own[_DIAGONAL] < 0 or front.diagonals[first + own[_DIAGONAL]] == _END:
        if own[_DIAGONAL] < own[_LAST_DIAGONAL]:
            own[_DIAGONAL] += 1
        elif own[_WAITING] == _END and own[_RING] >= own[_LAST_RING]:
            return 0
        else:
            _begin_sweep(geometry, front, shot)
    count, column = 0, front.diagonals[first + own[_DIAGONAL]]
    while column != _END and count < most:
        count, column = count + 1, front.state[column, _NEXT]
    return count


@inlined
def take(geometry: Geometry, front: Front, shot: int) -> tuple[int, int, int]:
    """One of the columns that are `ready`, and its pending rows."""
    at, state = geometry.shots[shot, FIRST] + front.progress[shot, _DIAGONAL], front.state
    column = front.diagonals[at]
    top, bottom = state[column, TOP], state[column, BOTTOM]
    front.diagonals[at] = state[column, _NEXT]
    state[column, TOP], state[column, BOTTOM] = geometry.height, -1
    state[column, VISITS] += 1
    return column, top, bottom
