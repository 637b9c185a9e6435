"""Straight lines and parabolas through a few values."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats


class Slope(NamedTuple):
    intercept: Any
    value: Any
    error: Any


def fit_slope(x: Floats, y: Floats, weight: Floats) -> Slope:
    """Weighted straight lines along the last axis, with errors from the scatter about them."""
    weight = weight + 1e-12
    share = weight / weight.sum(axis=-1, keepdims=True)
    centre, mean = share @ x, (share * y).sum(axis=-1)
    dx, dy = x - centre[..., None], y - mean[..., None]
    lever = (share * dx**2).sum(axis=-1)
    slope = (share * dx * dy).sum(axis=-1) / lever
    scatter = (share * (dy - slope[..., None] * dx) ** 2).sum(axis=-1)
    freedom = np.maximum(1 / (share**2).sum(axis=-1) - 2, 0.5)
    return Slope(mean - slope * centre, slope, np.sqrt(scatter / lever / freedom))


def vertex(left: Any, middle: Any, right: Any) -> Any:
    """Where a parabola through three samples peaks, in samples from the middle one."""
    bend = np.minimum(left - 2 * middle + right, -1e-30)
    return np.clip(0.5 * (left - right) / bend, -1, 1)


def peak_positions(values: Floats, top: NDArray[np.intp] | None = None) -> Floats:
    """For each row, the fractional column of its greatest value, or of the peak at `top`."""
    top = np.clip(values.argmax(axis=1) if top is None else top, 1, values.shape[1] - 2)
    return top + vertex(*(values[np.arange(len(top)), top + n] for n in (-1, 0, 1)))


class Roughness:
    """Each value less the line, against `x`, through its nearest neighbours in the same group."""

    def __init__(
        self, points: Floats, x: Floats, group: NDArray[np.intp], rows: NDArray[np.intp], count: int
    ) -> None:
        """Of these `rows`, those take part whose group gives them `count` neighbours."""
        from scipy.spatial import cKDTree

        rows = rows[np.bincount(group[rows])[group[rows]] > count]
        rows = self.rows = rows[np.argsort(group[rows], kind="stable")]
        self._near = np.zeros((len(rows), count), np.intp)
        edges = np.flatnonzero(np.diff(group[rows])) + 1
        for part in filter(len, np.split(np.arange(len(rows)), edges)):
            own = points[rows[part]]
            self._near[part] = rows[part][cKDTree(own).query(own, count + 1)[1][:, 1:]]
        apart = x[self._near] - x[rows, None]
        centred = apart - apart.mean(axis=1, keepdims=True)
        variance = np.maximum((centred**2).sum(axis=1, keepdims=True), 1e-12)
        self._weights = 1 / count - apart.mean(axis=1, keepdims=True) * centred / variance
        self.gain = np.sqrt(1 + (self._weights**2).sum(axis=1))  # on white noise

    def of(self, values: Floats) -> Floats:
        """One for each of `rows`."""
        return values[self.rows] - (self._weights * values[self._near]).sum(axis=1)


def spread_over(count: int, most: int) -> NDArray[np.intp]:
    """Up to `most` of the numbers below `count`, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))


def hats(knots: Floats, at: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The two knots about each value, and their weights."""
    place = np.interp(at, knots, np.arange(len(knots)))
    left = np.minimum(place.astype(np.intp), len(knots) - 2)
    return np.column_stack([left, left + 1]), np.column_stack([left + 1 - place, place - left])
