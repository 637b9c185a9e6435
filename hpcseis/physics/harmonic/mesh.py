"""The elements of one frequency: columns that hang from the ground, in rows of one thickness."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hpcseis.data import Floats
from hpcseis.numerics.spectra import Complexes
from hpcseis.physics.harmonic.elements import ACROSS, DOWN, Quadrature
from hpcseis.physics.waves.medium import Medium

WIDTH = 0.8  # of an element, in wavelengths of the slowest wave
_HEIGHT, _TOP_HEIGHT = 0.8, 0.35  # in S wavelengths; surface waves die out within the top rows
_GROWTH = 1.2  # times its depth, which a row may be thicker than the top one
_DEEPEST = 6.0  # S wavelengths; little comes back from below
_JUMP = 0.15  # in the logarithm of a velocity; rows end at such an interface
_THINNEST = 0.15  # of the usual thickness, for a row that does
_TURN = np.exp(-0.7j)  # of an absorbing element, which damps both waves and near fields


@dataclass(frozen=True, eq=False)
class Axis:
    """An element that absorbs has a complex size, and its two edges are one."""

    edges: Floats
    sizes: Complexes
    rule: Quadrature

    def means(self, function: Callable[[Floats], Any]) -> Floats:
        """Of a function that gives (place, column), at all quadrature points."""
        places = self.edges[:-1, None] + np.outer(np.diff(self.edges), self.rule.samples)
        values = np.reshape(function(places.ravel()), (*places.shape, -1))
        return np.asarray(self.rule.means @ values).reshape(-1, values.shape[-1])

    def locate(self, places: Floats) -> tuple[Any, Floats]:
        """The element of each, and the share of its way through it."""
        element = np.searchsorted(self.edges, places, "right") - 1
        return element, (places - self.edges[element]) / self.sizes[element].real


@dataclass(frozen=True, eq=False)
class ElementMesh:
    """Values at points are shaped (point across, point down)."""

    across: Axis
    down: Axis
    slope: Floats  # of the ground, at each point across

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.across.sizes), len(self.down.sizes)

    @cached_property
    def sizes(self) -> tuple[Complexes, Complexes]:
        """The width and the height of the element of each point."""
        width, height = (np.repeat(a.sizes, len(a.rule.points)) for a in (self.across, self.down))
        return width[:, None], height[None]

    @cached_property
    def areas(self) -> Complexes:
        """That each point stands for."""
        return np.outer(*(np.outer(a.sizes, a.rule.weights) for a in (self.across, self.down)))

    def levelled(self) -> ElementMesh:
        return ElementMesh(self.across, self.down, 0 * self.slope)

    def by_element(self, values: Any) -> Any:
        """From values at points to (column, row, point)."""
        columns, rows = self.shape
        split = np.broadcast_to(values, self.areas.shape).reshape(
            columns, -1, rows, len(DOWN.points)
        )
        return split.swapaxes(1, 2).reshape(columns, rows, -1)


class Room(NamedTuple):
    """What the meshes of all frequencies must hold, in m."""

    left: float
    right: float
    deepest: float  # station
    bottom: float  # of the model
    widest: float  # element
    top: float  # the most thickness of the top row
    width: float | None = None  # of all elements, if the user has fixed it


def interfaces(medium: Medium) -> Floats:
    """The depths at which most of the line has a sharp change, the strongest first."""
    depth = medium.grid.depth
    steps = [np.abs(np.diff(np.median(np.log(v), axis=0))) for v in (medium.vs, medium.vp)]
    jumps = np.where(np.diff(depth) < 0.25 * depth[1:], np.max(steps, axis=0), 0)
    order = np.argsort(-jumps)[: (jumps > _JUMP).sum()]
    return np.asarray((depth[order] + depth[order + 1]) / 2)


def _rows(medium: Medium, frequency: float, room: Room) -> Floats:
    depth = np.linspace(0, 1, 600) ** 2 * max(room.bottom, 1.2 * room.deepest)
    cycles = frequency / np.interp(depth, medium.grid.depth, np.quantile(medium.vs, 0.1, axis=0))
    passed = cumulative_trapezoid(cycles, depth, initial=0)
    top = min(float(np.interp(_TOP_HEIGHT, passed, depth)), room.top)
    density = np.maximum(cycles / _HEIGHT, 1 / (top / 1.5 + np.log1p(_GROWTH) * depth))
    count = cumulative_trapezoid(density, depth, initial=0)
    end = np.interp(
        max(float(np.interp(_DEEPEST, passed, depth)), 1.2 * room.deepest), depth, count
    )
    levels = [0.0, float(end)]
    for level in np.interp(interfaces(medium), depth, count):
        if level < end and np.abs(np.subtract(levels, level)).min() > _THINNEST:
            levels.append(level)
    levels.sort()
    rows = np.append(0, np.cumsum(np.ceil(np.diff(levels) - _THINNEST).clip(1)))
    return np.interp(np.interp(np.arange(rows[-1] + 1), rows, levels), count, depth)


def design_mesh(medium: Medium, frequency: float, slowest: float, room: Room) -> ElementMesh:
    """`slowest` is the least phase velocity along the ground at this frequency."""
    wavelength, grid = slowest / frequency, medium.grid
    width = room.width or min(WIDTH * wavelength, room.widest)
    left, right = room.left - width / 4, room.right + width / 4
    x = np.linspace(left, right, int(np.ceil((right - left) / width)) + 1)
    depth = _rows(medium, frequency, room)
    row = min(int(np.searchsorted(grid.depth, depth[-1])), len(grid.depth) - 1)
    short, long = (float(np.median(v[:, row])) / frequency for v in (medium.vs, medium.vp))
    sides, below = _TURN * np.geomspace(wavelength / 2, long, 3), _TURN * np.array([short, long])
    across = Axis(
        np.pad(x, len(sides), "edge"), np.concatenate([sides[::-1], np.diff(x), sides]), ACROSS
    )
    down = Axis(np.pad(depth, (0, len(below)), "edge"), np.append(np.diff(depth), below), DOWN)
    rise = np.pad(np.diff(grid.surface[0]) / np.diff(grid.x), 1)
    slope = across.means(lambda at: rise[np.searchsorted(grid.x, at)] * (left < at) * (at < right))
    return ElementMesh(across, down, slope[:, 0])
