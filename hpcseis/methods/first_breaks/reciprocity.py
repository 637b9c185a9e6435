"""Checking picks by reciprocity: the time from A to B is the time from B to A."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import cKDTree

from hpcseis.data import Floats
from hpcseis.geometry.line import station_spacing
from hpcseis.methods.first_breaks import constants as c
from hpcseis.numerics.robust import spread


@dataclass(frozen=True, eq=False)
class Reconciled:
    time: Floats  # NaN where a pick was dropped
    error: Floats
    delays: Floats  # of each shot's trigger, where one was taken off; else 0
    differences: Floats  # of the reciprocal pairs that remain
    excess: float = 0.0  # their spread over what the errors allowed, if there are enough


class Reciprocals:
    """Pairs of traces with their ends exchanged. `shot` and `receivers` have a row per trace.

    A shot between two receivers is stood in for by the closer one.
    """

    def __init__(self, sources: Floats, receivers: Floats, shot: NDArray[np.intp]) -> None:
        distance = np.linalg.norm(receivers - sources[shot], axis=1)
        spacing = station_spacing(receivers[shot == 0])
        gap, other = cKDTree(sources).query(receivers)
        rows = np.flatnonzero((gap <= 0.55 * spacing) & (distance > 6 * gap))
        rows = rows[np.argsort(gap[rows], kind="stable")]
        own, other = shot[rows], other[rows]
        key = np.minimum(own, other) * len(sources) + np.maximum(own, other)
        out, back = np.flatnonzero(own < other), np.flatnonzero(own > other)
        _, first, second = np.intersect1d(key[out], key[back], return_indices=True)
        self.rows = rows[np.array([out[first], back[second]])]  # (2, n)
        between = np.linalg.norm(np.subtract(*sources[shot[self.rows]]), axis=1)
        self.lacking = between - distance[self.rows]  # for each to end at the other's source

    def differences(self, time: Floats, slowness: Floats) -> Floats:
        return np.asarray(np.subtract(*time[self.rows] + slowness[self.rows] * self.lacking))


def time_at_source(offsets: Floats, times: Floats, shot: NDArray[np.intp]) -> float:
    """The nearest picks of a usual shot, carried back to its source. NaN takes no part.

    It is 0 if no shot has picks near enough to tell. A refraction gives too late a time.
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
            found.append(np.median(t - x * max(slope, 0)))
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
    reciprocals: Reciprocals,
    shot: NDArray[np.intp],
    picks: Floats,
    suspected: Floats,
    period: float,
) -> Reconciled:
    """Take off clear trigger errors, drop contradicted picks, and widen errors that are too small.

    `picks` has a time, an error and a slowness for each trace, and `shot` numbers them from 0.
    `suspected` has the delays that a model of all times gives the triggers.
    """
    time, error, slowness = picks.T.copy()
    picked = np.isfinite(time[reciprocals.rows]).all(axis=0)
    rows, lacking = reciprocals.rows[:, picked], reciprocals.lacking[:, picked]
    if not rows.size:
        time -= suspected[shot]
        return Reconciled(np.where(time > 0, time, np.nan), error, suspected, np.zeros(0))
    carried = slowness[rows] * lacking
    delays = _trigger_delays(
        shot[rows], np.subtract(*time[rows] + carried), suspected, c.LEAST_DELAY * period
    )
    time -= delays[shot]
    difference = np.subtract(*time[rows] + carried)
    # Carrying a time over to a shot between receivers is itself uncertain.
    expected = np.hypot(np.hypot(*error[rows]), np.hypot(*carried) / 6)
    least = max(c.LEAST_CLASH * period, c.OUTLYING * spread(difference))
    clash = np.abs(difference) > np.maximum(3 * expected + np.hypot(*carried), least)
    # The less certain pick of a pair goes; if they are much alike in that, both do.
    time[rows[clash & (1.5 * error[rows] > error[rows[::-1]])]] = np.nan
    excess = spread(difference / expected) if len(difference) >= c.ERROR_PAIRS else 0.0
    if (~clash).sum() >= c.ERROR_PAIRS:
        error = np.hypot(error, _missing_error(difference[~clash], expected[~clash]))
    time[~(time > 0)] = np.nan
    return Reconciled(time, error, delays, difference[~clash], excess)
