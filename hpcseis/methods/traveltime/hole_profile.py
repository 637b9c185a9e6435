"""A velocity that changes with depth alone, from times between stations at any depths."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.geometry.layout import Layout
from hpcseis.methods.traveltime import constants as c
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.least_squares import Quadratic, marquardt, positive_solve, total
from hpcseis.numerics.robust import spread


class Ends(NamedTuple):
    """Of pairs, in m."""

    offset: Floats
    depths: Floats  # (end, pair)

    @classmethod
    def of(cls, layout: Layout) -> Ends:
        depths = layout.depths
        # Under a slope, the layers tilt with the ground, and the distance is kept.
        rise = np.minimum(np.abs(depths[1] - depths[0]), layout.distance)
        return cls(np.sqrt(layout.distance**2 - rise**2), depths)


def path_lengths(tops: Floats, slowness: Floats, ends: Ends) -> Floats:
    """Of each pair's first arrival in each of the flat layers. The last has no bottom."""
    thickness, pairs = np.append(np.diff(tops), np.inf), np.arange(len(ends.offset))
    above = (ends.depths[..., None] - tops).clip(0, thickness)
    crossed = np.abs(above[1] - above[0])
    most = np.where(crossed > 0, slowness, np.inf).min(axis=1).clip(max=slowness.max())
    low, high = np.zeros(len(pairs)), most * (1 - 1e-12)
    for _ in range(30):  # the ray parameter of the direct wave
        p = (low + high) / 2
        vertical = np.sqrt((slowness**2 - p[:, None] ** 2).clip(1e-30))
        short = p * (crossed / vertical).sum(axis=1) < ends.offset
        low, high = np.where(short, p, low), np.where(short, high, p)
    direct = crossed * slowness / vertical
    time = p * ends.offset + (crossed * vertical).sum(axis=1)
    time[p * (crossed / vertical).sum(axis=1) < 0.999 * ends.offset] = np.inf

    # A head wave in layer k, which may lie under, over or between the ends: (layer, k).
    legs = np.sqrt((slowness[:, None] ** 2 - slowness**2).clip(0))
    tangent = np.where(legs > 0, slowness / legs.clip(1e-30), 1e6) * ~np.eye(len(tops), dtype=bool)
    over = (tops[:, None] - tops).clip(0, thickness)
    delay, run = (
        np.abs(above @ each - (over @ each).diagonal()).sum(axis=0) for each in (legs, tangent)
    )
    times = np.where(
        run <= ends.offset[:, None] + 1e-9, np.outer(ends.offset, slowness) + delay, np.inf
    )
    k = times.argmin(axis=1)
    head = np.abs(above - over[k]).sum(axis=0) * tangent.T[k] * slowness / slowness[k, None]
    head[pairs, k] = ends.offset - run[pairs, k]
    return np.where((times[pairs, k] < time)[:, None], head, direct)


@dataclass(frozen=True)
class HoleProfile:
    tops: Floats
    slowness: Floats

    def velocity(self, depth: Floats) -> Floats:
        middles = self.tops + np.diff(self.tops, append=2 * self.tops[-1] - self.tops[-2]) / 2
        surface = self.slowness[0] * (self.slowness[0] / self.slowness[1]) ** 0.5
        return 1 / np.interp(depth, np.r_[0, middles], np.r_[surface, self.slowness])

    def times(self, ends: Ends) -> Floats:
        parts = np.array_split(np.arange(len(ends.offset)), len(ends.offset) // 5000 + 1)
        each = (Ends(ends.offset[rows], ends.depths[:, rows]) for rows in parts)
        return np.concatenate(
            [path_lengths(self.tops, self.slowness, own) @ self.slowness for own in each]
        )


class _ProfileTrial(NamedTuple):
    unknowns: Floats  # log slowness
    residuals: Floats  # as shares of the time
    jacobian: Floats


def fit_hole_profile(ends: Ends, time: Floats, tops: Floats, start: Floats) -> HoleProfile:
    """Bends of log velocity against log depth are expected to be slight, with a few sharp ones.

    What the layers leave unexplained counts as noise, so a change along the line makes no layers.
    """
    order = np.lexsort((time, *ends.depths.round(4), ends.offset.round(4)))
    some = order[spread_over(len(order), c.PROFILE_PICKS)]
    ends, time = Ends(ends.offset[some], ends.depths[:, some]), time[some]
    place = np.log(tops + c.PROFILE_TOP * tops[-1])
    slopes = np.diff(np.eye(len(tops)), axis=0) / np.diff(place)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(np.diff(place)[1:, None]) / c.PROFILE_BEND
    slopes = slopes * np.sqrt(np.diff(place))[:, None] / c.PROFILE_SLOPE

    def trial(unknowns: Floats) -> _ProfileTrial:
        shares = path_lengths(tops, np.exp(unknowns), ends) * np.exp(unknowns)
        predicted = shares.sum(axis=1).clip(1e-12)
        return _ProfileTrial(unknowns, np.log(predicted / time), shares / predicted[:, None])

    def objective(point: _ProfileTrial) -> Quadratic:
        fit = Quadratic.robust(point.residuals[:, None] / noise, point.jacobian[:, None] / noise, 4)
        share = min(c.PROFILE_INDEPENDENT / len(time), 1)
        prior = Quadratic.robust(
            (bends @ point.unknowns)[:, None], bends[:, None], c.PROFILE_FREEDOM
        )
        return total(
            Quadratic(share * fit.cost, share * fit.gradient, share * fit.hessian),
            prior,
            Quadratic.of(slopes @ point.unknowns, slopes),
        )

    def step(point: _ProfileTrial, damping: float) -> _ProfileTrial:
        _, gradient, hessian = objective(point)
        change = positive_solve(hessian + damping * np.eye(len(tops)), gradient)
        return trial(point.unknowns - change / max(np.abs(change).max() / 0.5, 1))

    point = trial(-np.log(start))
    for _ in range(c.PROFILE_ROUNDS):
        noise = max(spread(point.residuals), c.MODELLING_ERROR)
        *_, (point, _) = itertools.islice(
            marquardt(point, step, lambda each: objective(each).cost), 4
        )
    return HoleProfile(tops, np.exp(point.unknowns))
