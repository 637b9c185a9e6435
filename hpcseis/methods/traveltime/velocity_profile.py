"""A velocity that grows with depth, from the mean curve of time against offset."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from hpcseis.data import Floats
from hpcseis.methods.traveltime import constants as c


@dataclass(frozen=True)
class Refractors:
    """Flat layers, from the ground down."""

    interfaces: Floats  # depths
    slowness: Floats

    def velocity(self, depth: Floats) -> Floats:
        """With blurred interfaces; blurring the slowness keeps the vertical time."""
        passed = ndtr((depth[:, None] / self.interfaces - 1) / c.INTERFACE_BLUR)
        return 1 / (self.slowness[0] + passed @ np.diff(self.slowness))


def _mean_curve(offset: Floats, time: Floats) -> tuple[Floats, Floats, Floats]:
    """Offsets, median times and pick counts, in bins that widen with offset."""
    edges = np.linspace(0, np.sqrt(offset.max()), c.CURVE_BINS + 1) ** 2
    which = np.searchsorted(edges[1:-1], offset)
    # The first bin sets the top of the model, so one bad pick must not have it to itself.
    which = np.maximum(which, np.sort(which)[min(c.FEWEST_NEAR, len(which) // 10)])
    members = [which == number for number in np.unique(which)]
    middle = np.array([np.median(offset[rows]) for rows in members])
    times = np.array([np.median(time[rows]) for rows in members])
    return middle, times, np.array([rows.sum() for rows in members], float)


def _segments(x: Floats, t: Floats, weight: Floats, bends: Floats) -> Floats:
    """How much the slope of a concave curve drops at each bend; the last bend is at infinity."""
    design = np.minimum(x[:, None], bends) * weight[:, None]
    return nnls(design, (t - x / c.FASTEST_START) * weight, maxiter=100 * len(bends))[0]


def _fit_curve(offset: Floats, time: Floats) -> tuple[Floats, Floats]:
    """The bends and drops of a concave curve: a single bend, if the picks show just that."""
    x, t, count = _mean_curve(offset, time)
    weight = np.sqrt(np.minimum(count, np.median(count)) / t)
    bends = np.append(x[x < c.LAST_BEND * np.quantile(offset, 0.98)], np.inf)
    some = slice(None, None, len(offset) // c.SCORED_PICKS + 1)
    offset, time = offset[some], time[some]

    def misfit(curve: tuple[Floats, Floats]) -> float:
        predicted = np.minimum(offset[:, None], curve[0]) @ curve[1] + offset / c.FASTEST_START
        return float(np.abs(predicted - time).mean())

    free = bends, _segments(x, t, weight, bends)
    trials = np.geomspace(x[0], c.LAST_BEND * x[-1], 60)
    pairs = (np.array([bend, np.inf]) for bend in trials)
    two_layers = min(((pair, _segments(x, t, weight, pair)) for pair in pairs), key=misfit)
    shapes = np.arcsinh(offset / trials[:, None])  # of a velocity that grows evenly with depth
    gradient = np.abs(shapes * np.median(time / shapes, axis=1)[:, None] - time).mean(axis=1).min()
    return two_layers if misfit(two_layers) < min(1.25 * misfit(free), 0.8 * gradient) else free


def fit_profile(offset: Floats, time: Floats) -> Refractors:
    """Fit a concave curve of straight segments, and read each as a head wave."""
    order = np.lexsort((time, offset.round(4)))  # so that the order of the rows has no say
    bends, drops = _fit_curve(offset[order], time[order])
    real = np.append(drops[:-1] > 1e-6 * drops.sum(), True)
    bends, drops = bends[real], drops[real]
    slowness = 1 / c.FASTEST_START + np.cumsum(drops[::-1])[::-1]
    intercepts = np.cumsum(drops[:-1] * bends[:-1])

    thickness = np.zeros(len(intercepts))
    for layer, intercept in enumerate(intercepts):
        vertical = np.sqrt(slowness[: layer + 1] ** 2 - slowness[layer + 1] ** 2)
        left = intercept / 2 - vertical[:-1] @ thickness[:layer]
        thickness[layer] = max(left / vertical[-1], 1e-6)
    return Refractors(np.cumsum(thickness), slowness)
