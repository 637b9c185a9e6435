"""The ridge of one dispersed wave in the S transform of each trace (Askari 2013, sec. 2.4)."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.stransform import STransform, Voice
from hpcseis.numerics.fits import fit_slope, spread_over
from hpcseis.numerics.robust import trust
from hpcseis.numerics.spectra import Complexes

_LAGS = np.linspace(-3, 3, 13)  # window widths about the ridge


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One row per frequency; all but the first four have a column per trace."""

    frequency: Floats
    width: Floats  # of the window, in s
    slowness: Floats  # of the group
    slowness_error: Floats
    around: Complexes  # the transform at a few lags about the line through the ridges
    noise: Floats  # its modulus away from the wave

    def __getitem__(self, rows: Any) -> Arrivals:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @property
    def values(self) -> Complexes:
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


def _weight(values: Complexes, noise: Floats) -> Floats:
    power = np.abs(values) ** 2
    return power / (noise**2 + c.TRACE_ERROR**2 * power + 1e-300)


def _best_line(distance: Floats, times: Floats, weight: Floats, width: float) -> Floats:
    """Of the rising lines through two ridges, the one that most others lie near."""
    some = spread_over(len(times), c.LINE_TRACES)
    near, far = (some[end] for end in np.triu_indices(len(some), 1))
    slope = (times[far] - times[near]) / np.maximum(distance[far] - distance[near], 1e-9)
    lines = times[near, None] + slope[:, None] * (distance - distance[near, None])
    votes = trust(lines - times, width) @ np.sqrt(weight)
    return lines[np.argmax(votes * (slope > 0))]


def _follow(voice: Voice, distance: Floats, width: float) -> tuple[Any, ...]:
    noise = np.quantile(np.abs(voice.values), 0.25, axis=1)
    times = voice.ridge()
    line = _best_line(distance, times, _weight(voice.at(times), noise), width)
    for _ in range(2):
        times = voice.ridge(line - 1.5 * width, line + 1.5 * width)
        # A ridge at either end of the record is cut off, and so is not where the wave is.
        whole = (voice.times[1] < times) & (times < voice.times[-1] - 0.5 * width)
        weight = _weight(voice.at(times), noise) * whole * trust(times - line, width) ** 2
        moveout = fit_slope(distance, times, weight)
        line = moveout.intercept + moveout.value * distance
    around = voice.at(line[:, None] + width * _LAGS) * whole[:, None]
    return moveout.value, moveout.error, around, noise


def find_arrivals(
    transform: STransform, distance: Floats, frequencies: Floats, scale: float
) -> Arrivals:
    """Group slowness is the slope of ridge time with distance (eq. 2.16)."""
    widths = np.minimum(scale / frequencies, c.WIDEST_WINDOW * transform.duration)
    rows = [
        _follow(transform.voice(f, f * width), distance, width)
        for f, width in zip(frequencies, widths, strict=True)
    ]
    return Arrivals(frequencies, widths, *map(np.array, zip(*rows, strict=True)))
