"""A grid that follows the ground."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.errors import InputError

Floats = NDArray[np.float64]
# It is given an array, and the part of a length that it is to fill.
Fill = Callable[[Floats, Callable[[int], slice]], None]
Window = tuple[slice, slice]  # of a grid's columns, in y and in x


def as_numbers(values: Any, place: str, kind: type = float) -> NDArray[Any]:
    """What a user gives as an array."""
    try:
        return np.asarray(values, kind)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{place} must be an array of numbers, with rows of one length."
        ) from error


def fractional_index(axis: Floats, values: Floats) -> Floats:
    """Positions along an ascending axis in units of nodes, held to its ends."""
    return np.interp(values, axis, np.arange(len(axis), dtype=float))


@dataclass(frozen=True, eq=False)
class Grid:
    """Vertical columns of nodes that hang from the ground at the same depths.

    Values on it are shaped (y, x, depth), and a section has a single y. No node is in the
    air, and the top row is the ground itself. The axes ascend and need not be even.
    """

    x: Floats
    y: Floats
    depth: Floats  # below the ground, from 0
    surface: Floats  # ground elevation, (y, x)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.y), len(self.x), len(self.depth)

    @property
    def is_3d(self) -> bool:
        return len(self.y) > 1

    @property
    def spacing(self) -> float:
        """The mean distance between columns."""
        return float(np.diff(self.x).mean())

    @property
    def size_text(self) -> str:
        return " x ".join(str(count) for count in self.shape if count > 1)

    @property
    def elevation(self) -> Floats:
        """Of every node."""
        return self.surface[..., None] - self.depth

    def ground_at(self, points: Floats) -> Floats:
        """The ground elevation over rows of (x, y, ...)."""
        from scipy.ndimage import map_coordinates

        index = [fractional_index(self.y, points[:, 1]), fractional_index(self.x, points[:, 0])]
        return map_coordinates(self.surface, index, order=1, mode="nearest")

    def locate(self, points: Floats) -> Floats:
        """Rows of (x, y, elevation) as fractional (y, x, depth) indices inside the grid."""
        return np.column_stack(
            [
                fractional_index(self.y, points[:, 1]),
                fractional_index(self.x, points[:, 0]),
                fractional_index(self.depth, self.ground_at(points) - points[:, 2]),
            ]
        )


@dataclass(frozen=True, eq=False)
class Region:
    """The values in one window of a grid. It takes a window of the whole grid as its index."""

    window: Window
    values: Floats

    def _within(self, window: Window) -> tuple[slice, ...]:
        pairs = list(zip(window, self.window, strict=True))
        if any(part.start < own.start or part.stop > own.stop for part, own in pairs):
            raise IndexError(f"{window} is not within {self.window}")
        return tuple(slice(part.start - own.start, part.stop - own.start) for part, own in pairs)

    def __getitem__(self, window: Window) -> Floats:
        return self.values[self._within(window)]

    def __setitem__(self, window: Window, values: Floats) -> None:
        self.values[self._within(window)] = values


Gridded = Floats | Region  # where only a window of the values is needed
