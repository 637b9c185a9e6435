"""The dispersion curves of one place, and what a layered medium predicts for them."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.profiles import constants as c
from hpcseis.numerics import robust
from hpcseis.physics.layered.modes import ElasticLayers, group_sensitivity, phase_sensitivity


class PredictedCurves(NamedTuple):
    """Derivatives are of log velocity by the log of a property, shaped (point, layer)."""

    velocity: Floats
    phase: Floats  # NaN where the mode is not trapped
    by_vs: Floats
    by_vp: Floats
    by_rho: Floats


@dataclass(frozen=True, eq=False)
class Sounding:
    """One entry per point. `error` is relative to the velocity."""

    love: NDArray[np.bool_]
    group: NDArray[np.bool_]
    mode: NDArray[np.intp]
    frequency: Floats
    velocity: Floats
    error: Floats

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, points: Any) -> Sounding:
        return Sounding(*(getattr(self, each.name)[points] for each in fields(self)))

    @property
    def rank(self) -> NDArray[np.intp]:
        """The order in which points are trusted: low modes first, and phase before group."""
        return 2 * self.mode + self.group

    def curves(self) -> list[NDArray[np.intp]]:
        """The points of each curve by rising frequency: low modes, phase and Rayleigh first."""
        label = 2 * self.rank + self.love
        order = np.lexsort((self.frequency, label))
        return np.split(order, np.flatnonzero(np.diff(label[order])) + 1)

    def binned(self, per_octave: int) -> Sounding:
        """Close frequencies of a curve as their weighted mean, which is quicker to fit."""
        curves = self.curves()
        order, first = np.concatenate(curves), np.cumsum([0, *map(len, curves[:-1])])
        band = np.floor(per_octave * np.log2(self.frequency[order]))
        first = np.union1d(first, np.flatnonzero(np.diff(band)) + 1)
        weights = self.error[order] ** -2
        total = np.add.reduceat(weights, first)
        frequency, velocity = (
            np.exp(np.add.reduceat(weights * np.log(values[order]), first) / total)
            for values in (self.frequency, self.velocity)
        )
        return replace(
            self[order[first]], frequency=frequency, velocity=velocity, error=total**-0.5
        )

    def predict(self, medium: ElasticLayers) -> PredictedCurves:
        """Past its cut-off a mode keeps the half-space's vs, so that the misfit has no jump."""
        velocity, phase = np.empty((2, len(self)))
        slopes = np.empty((3, len(self), len(medium.vs)))
        for label in np.unique(2 * self.group + self.love):
            points = 2 * self.group + self.love == label
            solve = group_sensitivity if label >= 2 else phase_sensitivity
            wave = "love" if label % 2 else "rayleigh"
            found = solve(medium, self.frequency[points], self.mode[points], wave)
            floored = np.maximum(found.group, c.SLOWEST_GROUP * found.phase)
            velocity[points], phase[points] = floored if label >= 2 else found.phase, found.phase
            slopes[:, points] = found.vs * medium.vs, found.vp * medium.vp, found.rho * medium.rho
        slopes /= velocity[:, None]
        absent = ~np.isfinite(slopes.sum(axis=(0, 2)))
        velocity[absent], slopes[:, absent] = medium.vs[-1], 0
        slopes[0, absent, -1] = 1
        return PredictedCurves(velocity, phase, *slopes)


def scatter(sounding: Sounding) -> Floats:
    """The relative noise of each point's curve, from how far points lie off their neighbours."""
    noise = np.zeros(len(sounding))
    for points in sounding.curves():
        if len(points) >= c.SCATTER_POINTS:
            jitter = np.diff(np.log(sounding.velocity[points]), 3) / np.sqrt(20)
            noise[points] = robust.spread(jitter)
    return noise


def rough_phase(sounding: Sounding) -> Floats:
    """Phase velocity at each point. For a group curve, its slowness is integrated."""
    from scipy.integrate import cumulative_trapezoid

    phase = sounding.velocity.copy()
    for points in sounding.curves():
        if sounding.group[points[0]]:
            f, slowness = sounding.frequency[points], 1 / sounding.velocity[points]
            first = f[0] * slowness[0] / c.PHASE_PER_GROUP
            phase[points] = f / (first + cumulative_trapezoid(slowness, f, initial=0))
    return phase
