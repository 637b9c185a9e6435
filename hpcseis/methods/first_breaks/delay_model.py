"""A quick model of a survey's times, linear in its unknowns, for a line or an area alike.

    t = T(x) + sum over k of w_k(x) (d_k(source) + d_k(receiver)) + shot's term + receiver's term

T is the mean curve against the offset x. The delays d_k vary smoothly over the ground, one for
each of a few ranges of offset, and so of depth, which the hats w_k blend. They are the same at
both ends of a ray, so what is left for a shot's own term is the error of its trigger.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import cKDTree

from hpcseis.data import Floats
from hpcseis.data.points import numbered_points
from hpcseis.geometry.line import station_spacing
from hpcseis.methods.first_breaks import constants as c
from hpcseis.numerics.fits import hats, spread_over
from hpcseis.numerics.robust import group_medians, spread, trust

Rows = NDArray[np.intp]


def _differences(first: Rows, second: Rows, count: int) -> sparse.csr_matrix:
    each = sparse.identity(count, format="csr")
    return each[first] - each[second]


@dataclass(frozen=True, eq=False)
class Delays:
    unknowns: Floats
    shots: Floats  # the terms, in s
    receivers: Floats


class DelayModel:
    """`shot` and `offsets` have a value for each trace, and `receivers` a row."""

    def __init__(self, sources: Floats, receivers: Floats, shot: Rows, offsets: Floats) -> None:
        self.shot, self.offsets, self._shots = shot, offsets, len(sources)
        stations, self.station = numbered_points(receivers)
        count = int(np.clip(len(stations) // c.STATIONS_PER_NODE, 2, c.MOST_NODES))
        nodes = stations[np.resize(spread_over(len(stations), count), count)]
        tree, far = cKDTree(nodes), max(float(offsets.max()), 1.0)
        gaps = cKDTree(stations).query(sources)[0]
        self._inside = gaps <= 1.05 * station_spacing(stations)  # the shots amid receivers
        self._ends = []
        for points in (sources, stations):
            gaps, near = tree.query(points, 2)
            self._ends.append((near, (gaps[:, ::-1] + 1e-9) / (gaps + 1e-9).sum(1, keepdims=True)))
        self._nodes, self._stations = count, len(stations)
        self._curve = far * np.linspace(0, 1, c.CURVE_KNOTS) ** 2
        self._ranges = far * np.array(c.DELAY_RANGES)
        self._first_shot = c.CURVE_KNOTS + count * len(self._ranges)
        near = tree.query(nodes, min(3, count))[1][:, 1:]
        self._links = _differences(np.repeat(np.arange(count), near.shape[1]), near.ravel(), count)

    def _design(self, rows: Rows) -> sparse.csr_matrix:
        offsets, shot = self.offsets[rows], self.shot[rows]
        knots, weights = hats(self._curve, offsets)
        columns, values = (
            [knots, self._first_shot + shot[:, None]],
            [weights, np.ones((len(rows), 1))],
        )
        ranges, blend = hats(self._ranges, offsets)
        blend *= ranges > 0  # no offset, no delay
        for (near, shares), index in zip(self._ends, (shot, self.station[rows]), strict=True):
            node = c.CURVE_KNOTS + self._nodes * ranges[:, :, None] + near[index, None]
            columns.append(node.reshape(-1, 4))
            values.append((blend[:, :, None] * shares[index, None]).reshape(-1, 4))
        held = np.hstack(values).ravel(), np.hstack(columns).ravel(), 11 * np.arange(len(rows) + 1)
        return sparse.csr_matrix(held, (len(rows), self._first_shot + self._shots))

    def _prior(self, usual: float) -> sparse.csr_matrix:
        """Rows that should be near 1 in size. `usual` is the greatest time, in periods."""
        steps = np.diff(self._curve)
        slopes = np.diff(np.eye(c.CURVE_KNOTS), axis=0) / steps[:, None]
        bends = np.diff(slopes, axis=0) * steps[1:, None] / (c.CURVE_BEND * usual)
        layers, count = sparse.identity(len(self._ranges)), self._nodes * len(self._ranges)
        ranges = np.arange(len(self._ranges))
        deeper = _differences(ranges[2:], ranges[1:-1], len(ranges))
        delays = [
            sparse.kron(layers, self._links) / c.DELAY_STEP,
            sparse.kron(deeper, sparse.identity(self._nodes)) / c.DELAY_STEP,
            sparse.identity(count) / c.DELAY_SIZE,
        ]
        curve = np.vstack([bends, 1e-3 * np.eye(c.CURVE_KNOTS)])
        shots = sparse.identity(self._shots) / c.SHOT_TERM
        return sparse.block_diag([curve, sparse.vstack(delays), shots], "csr")

    def fit(self, times: Floats, period: float) -> Delays:
        """NaN takes no part. Outliers lose their pull step by step, as the model is freed."""
        rows = np.flatnonzero(np.isfinite(times))
        rows = rows[spread_over(len(rows), c.MOST_FITTED)]
        values, design, station = times[rows] / period, self._design(rows), self.station[rows]
        prior = self._prior(max(float(np.quantile(values, 0.9)), 1.0)) * c.MODEL_ERROR
        prior, weights, terms = prior.T @ prior, np.ones(len(rows)), np.zeros(self._stations)
        for loosening in c.LOOSENINGS:
            weighted = (sparse.diags(weights) @ design).T
            normal = (weighted @ design + loosening**2 * prior).tocsc()
            unknowns = spsolve(normal, weighted @ (values - terms[station]))
            left = values - design @ unknowns
            misfits = left - terms[station]
            knee = c.SKIP * np.sqrt(loosening) * np.where(misfits < 0, c.EARLY_SKIP, 1)
            weights = trust(misfits, knee) ** 2
            sums = (np.bincount(station, x, self._stations) for x in (weights * left, weights))
            terms = next(sums) / (next(sums) + loosening)
        return Delays(period * unknowns, period * unknowns[self._first_shot :], period * terms)

    def times(self, delays: Delays) -> Floats:
        """For every trace."""
        parts = np.array_split(np.arange(len(self.shot)), 1 + len(self.shot) // c.MOST_FITTED)
        smooth = np.concatenate([self._design(rows) @ delays.unknowns for rows in parts])
        return np.asarray(smooth + delays.receivers[self.station])

    def trigger_delays(self, delays: Delays, times: Floats, period: float) -> Floats:
        """The terms of shots amid receivers that stand out, as their nearest traces do; else 0."""
        picked, inside = np.flatnonzero(np.isfinite(times)), self._inside
        if inside.sum() < 3:
            return np.zeros(self._shots)
        terms = delays.shots - np.median(delays.shots[inside])
        picked = picked[np.lexsort([self.offsets[picked], self.shot[picked]])]
        shot = self.shot[picked]
        near = picked[np.arange(len(shot)) - np.searchsorted(shot, shot) < 3]
        curve = np.interp(self.offsets[near], self._curve, delays.unknowns[: c.CURVE_KNOTS])
        late = group_medians(times[near] - curve, self.shot[near], self._shots)
        late -= np.median(late[inside])
        least = max(c.LEAST_DELAY * period, c.OUTLYING * spread(terms[inside]))
        return np.where(inside & (np.abs(terms) > least) & (late * terms > terms**2 / 2), terms, 0)
