"""Checking picks by reciprocity: the time from A to B is the time from B to A."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Shot
from hpcseis.geometry.line import station_spacing
from hpcseis.methods.first_breaks import constants as c
from hpcseis.numerics.robust import spread


@dataclass(frozen=True, eq=False)
class Reconciled:
    delays: Floats  # of each shot's trigger, where one was taken off; else 0
    differences: Floats  # of the reciprocal pairs that remain
    clashes: int = 0  # pairs of which a pick was dropped
    excess: float = 0.0  # all differences over what the errors allowed, if there are enough

    @property
    def correlation(self) -> float:
        """The share of the errors' variance that cancels in reciprocal pairs."""
        return float(np.clip(1 - self.excess**2, 0, c.MOST_SHARED)) if self.excess else 0.0


class Reciprocals:
    """Pairs of traces with their ends exchanged. Rows count the traces of all shots.

    A shot between two receivers is stood in for by the closer one.
    """

    def __init__(self, shots: Sequence[Shot]) -> None:
        sources, spacing = np.array([s.source for s in shots]), station_spacing(shots[0].receivers)
        self.starts = np.cumsum([0, *(len(shot.receivers) for shot in shots)])
        tree, parts = cKDTree(sources), []
        for start, shot in zip(self.starts, shots, strict=False):
            distance = np.linalg.norm(shot.receivers - shot.source, axis=1)
            gap, other = tree.query(shot.receivers)
            rows = np.flatnonzero((gap <= 0.55 * spacing) & (distance > 6 * gap))
            rows = rows[np.argsort(gap[rows], kind="stable")]
            parts.append((start + rows, other[rows], distance[rows]))
        rows, other, distance = map(np.concatenate, zip(*parts, strict=True))
        own = np.searchsorted(self.starts, rows, "right") - 1
        key = np.minimum(own, other) * len(sources) + np.maximum(own, other)
        out, back = np.flatnonzero(own < other), np.flatnonzero(own > other)
        _, first, second = np.intersect1d(key[out], key[back], return_indices=True)
        both = np.array([out[first], back[second]])
        self.rows, self.shots = rows[both], own[both]  # (2, n)
        between = np.linalg.norm(np.subtract(*sources[self.shots]), axis=1)
        self.lacking = between - distance[both]  # for each to end at the other's source

    def differences(self, time: Floats, slowness: Floats) -> Floats:
        return np.asarray(np.subtract(*time[self.rows] + slowness[self.rows] * self.lacking))


def time_at_source(
    offsets: Floats, times: Floats, shot: NDArray[np.intp], soil: float = np.inf
) -> float:
    """The nearest picks of a usual shot, carried back to its source. NaN takes no part.

    It is 0 if no shot has picks near enough to tell. A refraction leads back to a late time,
    which counts only as far as `soil` of this velocity cannot explain the nearest pick.
    """
    found = []
    for rows in np.split(np.arange(len(shot)), np.flatnonzero(np.diff(shot)) + 1):
        rows = rows[np.isfinite(times[rows])]
        rows = rows[np.argsort(offsets[rows], kind="stable")[:6]]
        x, t = offsets[rows], times[rows]
        gain = x[:, None] - x
        if len(rows) > 2 and gain.max() > x[0]:
            apart = gain > 0.1 * gain.max()
            slope = np.median((t[:, None] - t)[apart] / gain[apart])
            start = np.median(t - x * max(slope, 0))
            found.append(min(start, max(t[0] - x[0] / soil, 0)))
    return float(np.median(found)) if found else 0.0


def _trigger_delays(
    shots: NDArray[np.intp], difference: Floats, suspected: Floats, least: float
) -> Floats:
    """A shot that is late, or early, against nearly all of its partners was mistimed.

    One with too few partners to tell gets the delay that is `suspected`.
    """
    by_shot = pd.Series(np.concatenate([difference, -difference])).groupby(shots.ravel())
    delay, low, high = (by_shot.quantile(share) for share in (0.5, 0.2, 0.8))
    limit = max(least, c.OUTLYING * spread(difference))
    known, delays = by_shot.size() >= c.TRIGGER_PAIRS, suspected.copy()
    delay = delay.where(delay.abs() > np.maximum(limit, high - low), 0)[known]
    delays[delay.index] = delay
    return delays


def _missing_error(difference: Floats, expected: Floats) -> float:
    """What the error of every pick lacks for the differences to have a chi-square of 1."""

    def excess(extra: float) -> float:
        return float(np.mean(np.minimum(difference**2 / (expected**2 + 2 * extra**2), 9)) - 1)

    return float(brentq(excess, 0, np.abs(difference).max())) if excess(0) > 0 else 0.0


def reconcile(
    reciprocals: Reciprocals, picks: Floats, suspected: Floats, period: float
) -> Reconciled:
    """Take off clear trigger errors, drop contradicted picks, and widen errors that are too small.

    `picks` has a time, an error and a slowness for each trace, and is changed.
    `suspected` has the delays that a model of all times gives the triggers.
    """
    time, error, slowness = picks.T
    picked = np.isfinite(time[reciprocals.rows]).all(axis=0)
    rows, delays = reciprocals.rows[:, picked], suspected
    carried = slowness[rows] * reciprocals.lacking[:, picked]
    if rows.size:
        difference, least = np.subtract(*time[rows] + carried), c.LEAST_DELAY * period
        delays = _trigger_delays(reciprocals.shots[:, picked], difference, suspected, least)
    time -= np.repeat(delays, np.diff(reciprocals.starts))
    difference = np.subtract(*time[rows] + carried)
    time[~(time > 0)] = np.nan
    if not rows.size:
        return Reconciled(delays, difference)
    # Carrying a time over to a shot between receivers is itself uncertain.
    expected = np.hypot(np.hypot(*error[rows]), np.hypot(*carried) / 6)
    least = max(c.LEAST_CLASH * period, c.OUTLYING * spread(difference))
    clash = np.abs(difference) > np.maximum(3 * expected + np.hypot(*carried), least)
    # The less certain pick of a pair goes; if they are much alike in that, both do.
    time[rows[clash & (1.5 * error[rows] > error[rows[::-1]])]] = np.nan
    excess = np.sqrt(np.mean(np.minimum(np.abs(difference / expected), c.OUTLYING) ** 2))
    if (~clash).sum() >= c.ERROR_PAIRS:
        error[:] = np.hypot(error, _missing_error(difference[~clash], expected[~clash]))
    excess *= len(difference) >= c.ERROR_PAIRS
    return Reconciled(delays, difference[~clash], int(clash.sum()), float(excess))
