"""The order of elimination within a column of elements, which is the same in all columns.

First go the inner nodes of each element. Neighbouring runs of rows are then joined in pairs, and
the edge between them goes. Last goes the column's left side, and the rest joins the next column.
A front is the dense matrix of the unknowns that one such step involves, with its pivots first.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from hpcseis.jit.complex_simd import LANES
from hpcseis.physics.harmonic.elements import INNER_NODES, ORDER


class Fronts(NamedTuple):
    """Arrays have a row for each front: first the elements from the top down, the whole last."""

    size: Any
    pivots: Any
    parent: Any  # the front that takes the rest
    packs: Any  # in a row of its matrix
    matrix: Any  # where that starts in the work space, in packs; one more entry ends the last
    factor: Any  # the same, for its factor among those of the column, in values
    unknowns: Any  # their numbers, counted from the column's first
    places: Any  # theirs in the parent
    stride: int  # unknowns from one column to the next


def _element_unknowns(rows: int, components: int) -> tuple[Any, int]:
    """(row, unknown), in the order of `elements`; and the stride. The last column's end is held."""
    row, edge = np.arange(rows)[:, None], ORDER - 1
    edges, left = INNER_NODES * rows, INNER_NODES * rows + edge * (rows + 1)
    stride, side = left + ORDER * rows + 1, left + ORDER * row + np.arange(ORDER + 1)
    inner, between = INNER_NODES * row + np.arange(INNER_NODES), edge * row + np.arange(2 * edge)
    nodes = np.hstack([inner, edges + between, side, side + stride])
    unknowns = components * nodes[..., None] + np.arange(components)
    return unknowns.reshape(rows, -1), components * stride


@functools.cache
def plan_fronts(rows: int, components: int) -> Fronts:
    elements, stride = _element_unknowns(rows, components)
    sides = elements[:, -2 * (ORDER + 1) * components :]
    lists, pivots, parent = list(elements), [INNER_NODES * components] * rows, dict[int, int]()

    def join(first: int, stop: int) -> int:
        if stop - first == 1:
            return first
        children = join(first, (first + stop) // 2), join((first + stop) // 2, stop)
        held = np.unique(np.concatenate([lists[each][pivots[each] :] for each in children]))
        waits = np.isin(held, np.append(np.delete(elements, np.s_[first:stop], axis=0), sides))
        waits = held >= stride if stop - first == rows else waits
        lists.append(np.append(held[~waits], held[waits]))
        pivots.append(int((~waits).sum()))
        parent.update(dict.fromkeys(children, len(lists) - 1))
        return len(lists) - 1

    whole = join(0, rows)
    parent[whole] = whole
    size = np.array([len(each) for each in lists])
    unknowns, places = np.zeros((2, len(lists), size.max()), np.int64)
    for front, own in enumerate(lists):
        place = {number: n for n, number in enumerate(lists[parent[front]])}
        unknowns[front, : len(own)] = own
        places[front, : len(own)] = [place.get(n - stride * (front == whole), -1) for n in own]
    packs, parents = -(-size // LANES), np.array([parent[n] for n in range(len(lists))])
    matrix, factor = (np.append(0, np.cumsum(size * each)) for each in (packs, pivots))
    return Fronts(size, np.array(pivots), parents, packs, matrix, factor, unknowns, places, stride)
