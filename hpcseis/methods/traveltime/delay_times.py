"""A start for long spreads over thin weathering, whose thickness follows the stations' delays.

First arrivals can hardly tell thicker weathering from slower rock far below it. A smooth
inversion shares a delay between the two, and statics then miss the part that went too deep.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from hpcseis.data import Floats, Grid
from hpcseis.geometry.layout import Layout
from hpcseis.messages import say
from hpcseis.methods.traveltime import constants as c
from hpcseis.methods.traveltime.velocity_profile import Refractors, fit_profile
from hpcseis.numerics.fits import hats
from hpcseis.numerics.robust import spread


class Weathering(NamedTuple):
    profile: Refractors
    base: float  # the depth of its slow layers
    x: Floats
    stretch: Floats  # of those layers, at x

    def velocity(self, grid: Grid) -> Floats:
        depths, slowness = self.profile.interfaces, self.profile.slowness
        more = np.outer(np.interp(grid.x, self.x, self.stretch) - 1, depths.clip(max=self.base))
        return np.array(
            [[Refractors(depths + each, slowness).velocity(grid.depth) for each in more]]
        )


def _between(knots: Floats, at: Floats) -> sparse.csr_array:
    columns, weights = hats(knots, at)
    starts = 2 * np.arange(len(at) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(at), len(knots)))


def _delays(x: Floats, ends: Floats, distance: Floats, time: Floats) -> Floats | None:
    """At x, in time = curve(distance) + delay(source) + delay(receiver); None if that fits ill."""
    curve = _between(np.linspace(distance.min(), distance.max() + 1e-6, c.DELAY_KNOTS), distance)
    design = sparse.hstack([_between(x, ends[0]) + _between(x, ends[1]), curve], "csr")
    steps = sparse.diags([-1.0, 1.0], [0, 1], (len(x) - 1, design.shape[1]))
    prior = steps.T @ steps + sparse.diags(
        np.r_[np.full(len(x), 1e-4), np.full(c.DELAY_KNOTS, 1e-9)]
    )
    weights = np.ones(len(time))
    for _ in range(3):
        weighted = design.T @ sparse.diags(weights)
        unknowns = spsolve((weighted @ design + prior).tocsc(), weighted @ time)
        left = time - design @ unknowns
        weights = 1 / (1 + (left / (3 * spread(left) + 1e-9)) ** 2)
    before = time - curve @ unknowns[len(x) :]
    if spread(left) > c.DELAYS_LEAVE * spread(before - np.median(before)):
        return None
    return np.asarray(unknowns[: len(x)] - np.median(before) / 2)


def _slow_layers(profile: Refractors, rock: float) -> tuple[float, float]:
    """Their thickness, and their delay at one end of a ray that has the slowness `rock`."""
    count = int((profile.slowness[:-1] > c.WEATHERED * rock).sum())
    thickness = np.diff(profile.interfaces[:count], prepend=0)
    return float(thickness.sum()), float(
        thickness @ np.sqrt(profile.slowness[:count] ** 2 - rock**2)
    )


def find_weathering(
    profile: Refractors, layout: Layout, times: Floats, spacing: float
) -> Weathering | None:
    """`profile` is that of the mean curve. None where the stations' delays do not tell it."""
    picked = np.flatnonzero(np.isfinite(times))
    distance, times = layout.distance[picked], times[picked]
    rock = float(np.quantile(times / distance.clip(1e-9), 0.1))
    base, usual = _slow_layers(profile, rock)
    far = distance > c.REFRACTED * base
    if layout.is_3d or not base or far.mean() < 0.5:
        return None
    ends = np.array([layout.sources[picked, 0], layout.receivers[picked, 0]])
    x = np.linspace(ends.min(), ends.max(), int(np.ptp(ends) / max(spacing, layout.spacing)) + 2)
    if (delays := _delays(x, ends[:, far], distance[far], times[far])) is None:
        return None
    stretch = (1 + delays / usual).clip(c.THINNEST)
    # The mean curve of many thicknesses is rounded, and reads as a gradient. Bring all to one.
    own = np.interp(ends, x, stretch).mean(axis=0)
    evened = np.where(far, times - 2 * usual * (own - 1), times / own)
    profile = fit_profile(np.where(far, distance, distance / own), evened)
    if not (base := _slow_layers(profile, rock)[0]):
        return None
    least, most = base * stretch.min(), base * stretch.max()
    say(f"By the stations' delays, the weathering is {least:.3g} to {most:.3g} m thick.")
    return Weathering(profile, base, x, stretch)
