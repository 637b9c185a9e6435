"""The ridge of one dispersed wave in the S transform of each trace (Askari 2013, sec. 2.4)."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.methods.dispersion.stransform import Complex, STransform, Voice

_WIDEST = 1 / 6  # of the record, for the standard deviation of a window
_MODEL_ERROR = 0.1  # of an amplitude, or radians of a phase: no ground is quite uniform
_TRIAL_TRACES = 16
_LAGS = np.linspace(-3, 3, 13)  # window widths about the ridge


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


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One row per frequency; all but the first four have a column per trace."""

    frequency: Floats
    width: Floats  # of the window, in s
    slowness: Floats  # of the group
    slowness_error: Floats
    around: Complex  # the transform at a few lags about the line through the ridges
    noise: Floats  # its modulus away from the wave

    def __getitem__(self, rows: Any) -> Arrivals:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @property
    def values(self) -> Complex:
        return self.around[..., len(_LAGS) // 2]

    @property
    def centre(self) -> Floats:
        """The frequency that each window really sees, which a sloping spectrum shifts."""
        middle = len(_LAGS) // 2
        turn = np.angle(self.around[..., middle + 1] * self.around[..., middle - 1].conj())
        mean = np.average(turn, axis=1, weights=self.weight + 1e-12)
        return self.frequency + mean / (4 * np.pi * _LAGS[middle + 1] * self.width)

    @property
    def weight(self) -> Floats:
        return _weight(self.values, self.noise)


def _weight(values: Complex, noise: Floats) -> Floats:
    power = np.abs(values) ** 2
    return power / (noise**2 + _MODEL_ERROR**2 * power + 1e-300)


def _best_line(distance: Floats, times: Floats, weight: Floats, width: float) -> Floats:
    """Of the rising lines through two ridges, the one that most others lie near."""
    some = np.unique(np.linspace(0, len(times) - 1, _TRIAL_TRACES).round().astype(int))
    near, far = (some[end] for end in np.triu_indices(len(some), 1))
    slope = (times[far] - times[near]) / np.maximum(distance[far] - distance[near], 1e-9)
    lines = times[near, None] + slope[:, None] * (distance - distance[near, None])
    votes = (1 / (1 + ((lines - times) / width) ** 2)) @ np.sqrt(weight)
    return lines[np.argmax(votes * (slope > 0))]


def _follow(voice: Voice, distance: Floats, width: float) -> tuple[Any, ...]:
    noise = np.quantile(np.abs(voice.values), 0.25, axis=1)
    times = voice.ridge()
    line = _best_line(distance, times, _weight(voice.at(times), noise), width)
    for _ in range(2):
        times = voice.ridge(line - 1.5 * width, line + 1.5 * width)
        # A ridge at either end of the record is cut off, and so is not where the wave is.
        whole = (voice.times[1] < times) & (times < voice.times[-1] - 0.5 * width)
        weight = _weight(voice.at(times), noise) * whole / (1 + ((times - line) / width) ** 4)
        moveout = fit_slope(distance, times, weight)
        line = moveout.intercept + moveout.value * distance
    around = voice.at(line[:, None] + width * _LAGS) * whole[:, None]
    return moveout.value, moveout.error, around, noise


def find_arrivals(
    transform: STransform, distance: Floats, frequencies: Floats, scale: float
) -> Arrivals:
    """Group slowness is the slope of ridge time with distance (eq. 2.16)."""
    widths = np.minimum(scale / frequencies, _WIDEST * transform.duration)
    rows = [
        _follow(transform.voice(f, f * width), distance, width)
        for f, width in zip(frequencies, widths, strict=True)
    ]
    return Arrivals(frequencies, widths, *map(np.array, zip(*rows, strict=True)))
