"""Checking picks by reciprocity: the time from A to B is the time from B to A."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Pairs
from hpcseis.geometry.line import station_spacing
from hpcseis.methods.first_breaks import constants as c
from hpcseis.numerics.robust import spread


@dataclass(frozen=True, eq=False)
class Reconciled:
    time: Floats  # NaN where a pick was dropped
    error: Floats
    delays: Floats  # of each shot's trigger, where one was taken off; else 0
    differences: Floats  # of the reciprocal pairs that remain


def _reciprocal_rows(
    pairs: Pairs, shot: NDArray[np.intp], picked: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], Floats]:
    """Pairs of rows, as (2, n), and the offset that each lacks to end at the other's source.

    A shot between two receivers is stood in for by the closer one.
    """
    sources = pairs.sources[np.unique(shot, return_index=True)[1]]
    spacing = station_spacing(pairs.receivers[shot == 0])
    gap, other = cKDTree(sources).query(pairs.receivers)
    rows = np.flatnonzero(picked & (gap <= 0.55 * spacing) & (pairs.distance > 6 * gap))
    rows = rows[np.argsort(gap[rows], kind="stable")]
    own, other = shot[rows], other[rows]
    key = np.minimum(own, other) * len(sources) + np.maximum(own, other)
    out, back = np.flatnonzero(own < other), np.flatnonzero(own > other)
    _, first, second = np.intersect1d(key[out], key[back], return_indices=True)
    both = rows[np.array([out[first], back[second]])]
    between = np.linalg.norm(pairs.sources[both[0]] - pairs.sources[both[1]], axis=1)
    return both, between - pairs.distance[both]


def _trigger_delays(
    shots: NDArray[np.intp], difference: Floats, count: int, least: float
) -> Floats:
    """A shot that is late, or early, against nearly all of its partners was mistimed."""
    by_shot = pd.Series(np.concatenate([difference, -difference])).groupby(shots.ravel())
    delay, low, high = (by_shot.quantile(share) for share in (0.5, 0.2, 0.8))
    limit = max(least, c.OUTLYING * spread(difference))
    sure = (by_shot.size() >= c.TRIGGER_PAIRS) & (delay.abs() > np.maximum(limit, high - low))
    return np.asarray(delay[sure].reindex(range(count), fill_value=0.0), float)


def _missing_error(difference: Floats, expected: Floats) -> float:
    """What the error of every pick lacks for the differences to have a chi-square of 1."""

    def excess(extra: float) -> float:
        return float(np.mean(np.minimum(difference**2 / (expected**2 + 2 * extra**2), 9)) - 1)

    return float(brentq(excess, 0, np.abs(difference).max())) if excess(0) > 0 else 0.0


def reconcile(pairs: Pairs, shot: NDArray[np.intp], picks: Floats, period: float) -> Reconciled:
    """Take off clear trigger errors, drop contradicted picks, and widen errors that are too small.

    `picks` has the columns of `pick_gather`, and `shot` numbers the shot of each row from 0.
    """
    time, error, slowness = picks.T.copy()
    rows, lacking = _reciprocal_rows(pairs, shot, np.isfinite(time))
    if not rows.size:
        return Reconciled(time, error, np.zeros(shot[-1] + 1), np.zeros(0))
    carried = slowness[rows] * lacking
    delays = _trigger_delays(
        shot[rows], np.subtract(*time[rows] + carried), shot[-1] + 1, c.LEAST_DELAY * period
    )
    time -= delays[shot]
    difference = np.subtract(*time[rows] + carried)
    # Carrying a time over to a shot between receivers is itself uncertain.
    expected = np.hypot(np.hypot(*error[rows]), np.hypot(*carried) / 6)
    least = max(c.LEAST_CLASH * period, c.OUTLYING * spread(difference))
    clash = np.abs(difference) > np.maximum(3 * expected + np.hypot(*carried), least)
    # The less certain pick of a pair goes; if they are much alike in that, both do.
    time[rows[clash & (1.5 * error[rows] > error[rows[::-1]])]] = np.nan
    if (~clash).sum() >= c.ERROR_PAIRS:
        error = np.hypot(error, _missing_error(difference[~clash], expected[~clash]))
    time[~(time > 0)] = np.nan
    return Reconciled(time, error, delays, difference[~clash])
