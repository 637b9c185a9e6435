"""What t* holds besides the path: shot and receiver terms, and noise. And its plain trend."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hpcseis.data.grid import Floats
from hpcseis.geometry.layout import Layout
from hpcseis.numerics.robust import Loss

Indices = NDArray[np.intp]

_NEIGHBOURS = 6
_FEWEST_SHOTS = 3  # that must have been recorded at a receiver for it to get a term
_PASSES = 3
_MOST_REWEIGHTINGS = 60
_SIGNIFICANT = 3.0  # standard errors


def _medians(values: Floats, group: Indices) -> Floats:
    """The median of each group from 0 to the highest; 0 for an empty one."""
    medians = np.zeros(group.max(initial=0) + 1)
    found = pd.Series(values).groupby(group).median()
    medians[found.index] = found
    return medians


def _means(values: Floats, weights: Floats, group: Indices) -> Floats:
    return np.bincount(group, weights * values) / np.maximum(np.bincount(group, weights), 1e-300)


def spread(values: Floats) -> float:
    """A standard deviation about zero that ignores outliers."""
    return float(np.quantile(np.abs(values), 0.75) / 1.15)


def _trust(residuals: Floats, scale: float) -> Floats:
    """The weight that makes least squares pull like the robust loss."""
    size = np.maximum(np.abs(residuals), 1e-12)
    return Loss(scale).slope(size) / size


def shot_levels(values: Floats, errors: Floats, shot: Indices, scale: float) -> Floats:
    """For each shot, the constant that leaves the least robust loss."""
    levels = _medians(values, shot)
    for _ in range(_MOST_REWEIGHTINGS if len(values) else 0):
        before = levels[shot]
        levels = _means(values, _trust((values - before) / errors, scale) / errors**2, shot)
        if np.abs((levels[shot] - before) / errors).max() < 1e-4:
            break
    return levels


class Trend(NamedTuple):
    """One 1/Q for the whole survey: the slope of t* against traveltime."""

    dissipation: float
    error: float

    @property
    def is_significant(self) -> bool:
        return self.dissipation > _SIGNIFICANT * self.error

    @property
    def is_reversed(self) -> bool:
        return self.dissipation < -2 * self.error

    @property
    def least_q(self) -> float:
        return 1 / (max(self.dissipation, 0) + 2 * self.error)

    @property
    def denial(self) -> str:
        """What is left to say where no attenuation shows."""
        if self.is_reversed:
            return (
                "no measurable attenuation: t* falls along the rays, so interference or the near "
                "field shapes these spectra more than Q does."
            )
        bound = f"the mean Q is above {self.least_q:.3g}, or " if self.least_q > 2 else ""
        return (
            "no measurable attenuation: t* does not grow along the rays beyond its errors, so "
            f"{bound}the data are too poor to tell Q."
        )

    def __str__(self) -> str:
        most = 1 / (self.dissipation - 2 * self.error)
        return f"Q = {1 / self.dissipation:.3g} (95 % range {self.least_q:.3g} to {most:.3g})"


def fit_trend(
    times: Floats, tstar: Floats, errors: Floats, shot: Indices, shot_terms: bool = True
) -> Trend:
    """Errors of t* run on along a gather, so many traces do not average them away."""
    weights = errors**-2
    for _ in range(8):
        x, y = (v - shot_terms * _means(v, weights, shot)[shot] for v in (times, tstar))
        leverage = max(float(weights @ x**2), 1e-300)
        slope = float(weights @ (x * y)) / leverage
        left = y - slope * x
        weights = _trust(left / errors, max(1, spread(left / errors))) / errors**2
    shots = len(np.unique(shot))
    scatter = np.sum(np.bincount(shot, weights * x * left) ** 2) * shots / max(shots - 1, 1)
    # Shots over the same ground share their bias: it counts as a few dozen values in all.
    independent = min(len(times), 8 * shots, 40)
    shared = max(1, spread(left / errors)) ** 2 * len(times) / independent / leverage
    return Trend(slope, float(np.sqrt(max(scatter / leverage / leverage, shared))))


class Roughness:
    """Each value less the line, against offset, through its neighbours in the same gather."""

    def __init__(self, layout: Layout, usable: NDArray[np.bool_]) -> None:
        rows = np.flatnonzero(usable)
        rows = rows[np.bincount(layout.shot[rows])[layout.shot[rows]] > _NEIGHBOURS]
        rows = self.rows = rows[np.argsort(layout.shot[rows], kind="stable")]
        self._near = np.zeros((len(rows), _NEIGHBOURS), np.intp)
        for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(layout.shot[rows])) + 1):
            if len(part):
                points = layout.receivers[rows[part]]
                found = cKDTree(points).query(points, _NEIGHBOURS + 1)[1][:, 1:]
                self._near[part] = rows[part][found]
        x = layout.distance[self._near] - layout.distance[rows, None]
        centred = x - x.mean(axis=1, keepdims=True)
        variance = np.maximum((centred**2).sum(axis=1, keepdims=True), 1e-12)
        self._weights = 1 / _NEIGHBOURS - x.mean(axis=1, keepdims=True) * centred / variance
        self.gain = np.sqrt(1 + (self._weights**2).sum(axis=1))  # on white noise

    def of(self, values: Floats) -> Floats:
        """One for each of `rows`."""
        return values[self.rows] - (self._weights * values[self._near]).sum(axis=1)


def receiver_terms(layout: Layout, roughness: Roughness, tstar: Floats) -> Floats:
    """For each pair, the t* that its receiver adds to every shot and its neighbours do not.

    Coupling differs from one geophone to the next, while the ground changes smoothly. Terms
    shrink to zero as far as the noise of their estimates can explain them.
    """
    terms = np.zeros(len(tstar))
    if not len(roughness.rows):
        return terms
    station = np.unique(layout.receivers.round(2), axis=0, return_inverse=True)[1].ravel()
    mine = station[roughness.rows]
    counts = np.bincount(mine, minlength=station.max() + 1)
    known = counts >= _FEWEST_SHOTS
    if not known.any():
        return terms
    found = np.zeros(len(counts))
    for _ in range(_PASSES):
        rough = roughness.of(tstar - found[station]) / roughness.gain**2
        found[: mine.max() + 1] += _medians(rough, mine) * known[: mine.max() + 1]
    noise = spread(roughness.of(tstar - found[station])) ** 2 * 2 / np.maximum(counts - 1, 1)
    # One bad geophone among good ones keeps its term.
    signal = np.maximum(max(np.mean((found**2 - noise)[known]), 0), found**2 - 9 * noise)
    return (found * signal / np.maximum(signal + noise, 1e-300))[station]
