"""The unknowns of a stretch of line: the heights of tents that widen with depth."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats, Grid
from hpcseis.inversion import Properties
from hpcseis.methods.waveform import constants as c


def tents(nodes: Floats, at: Floats) -> Floats:
    """(at, node): the weights of linear interpolation. The outer values go on beyond the ends."""
    place = np.interp(at, nodes, np.arange(len(nodes)))
    before, rows = np.minimum(place.astype(int), len(nodes) - 2), np.arange(len(at))
    weights = np.zeros((len(at), len(nodes)))
    weights[rows, before], weights[rows, before + 1] = before + 1 - place, place - before
    return weights


class Resolution(NamedTuple):
    """In m: the finest spacing of nodes, at the ground, and the depth of the lowest."""

    across: float
    down: float
    bottom: float


class Basis:
    """Each field of changes is so many times coarser than the `finest`.

    Unknowns are ordered by field, row and x.
    """

    def __init__(
        self, coarseness: Mapping[str, float], left: float, right: float, finest: Resolution
    ) -> None:
        self.names, self.levels, self._nodes = tuple(coarseness), list[Floats](), list[Floats]()
        step = max(finest.across, (right - left) / c.MOST_NODES)
        for wider in coarseness.values():
            growth = c.ROW_GROWTH * wider
            count = np.ceil(np.log1p(c.ROW_GROWTH * finest.bottom / finest.down) / np.log1p(growth))
            depth = (1 + growth) ** np.arange(max(count, 2) + 1) - 1
            self.levels.append(depth := depth * finest.bottom / depth[-1])
            for spacing in wider * np.maximum(step, c.WIDENING * depth):
                self._nodes.append(np.linspace(left, right, int((right - left) / spacing) + 2))
        self.field = np.repeat(np.arange(len(self.names)), [len(each) for each in self.levels])
        self.row = np.repeat(np.arange(len(self._nodes)), [len(each) for each in self._nodes])
        self.x, self.depth = np.concatenate(self._nodes), np.concatenate(self.levels)[self.row]
        top = self._nodes[0]
        self.finest = Grid(top, np.zeros(1), self.levels[0], np.zeros((1, len(top))))

    def __len__(self) -> int:
        return len(self.row)

    def part(self, name: str) -> slice:
        own = np.flatnonzero(self.field[self.row] == self.names.index(name))
        return slice(own[0], own[-1] + 1)

    def across(self, x: Floats) -> Floats:
        """(x, unknown)."""
        return np.hstack([tents(nodes, x) for nodes in self._nodes])

    def down(self, depth: Floats) -> Floats:
        """(depth, row)."""
        return np.hstack([tents(levels, depth) for levels in self.levels])

    def changes(self, across: Floats, down: Floats, unknowns: Floats) -> Properties:
        """Of each field, as (x, depth), from those two matrices."""
        starts = np.searchsorted(self.row, np.arange(len(self.field)))
        rows = np.add.reduceat(across * unknowns[: len(self)], starts, axis=1)
        return {
            name: rows[:, self.field == n] @ down[:, self.field == n].T
            for n, name in enumerate(self.names)
        }
