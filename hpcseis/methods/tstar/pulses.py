"""Cutting first arrivals out of traces: how long they last, and where the model time falls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import maximum_filter1d

from hpcseis.data.grid import Floats
from hpcseis.data.survey import Gather

SAMPLES, ONSET = 192, 80  # in a segment, and the one at which its arrival begins
_PER_PERIOD = 16
_MOST_IN_WINDOW = 56  # samples
_MOST_TRACES = 60  # of a gather, to judge the pulse by
_QUIET = 0.03  # of the peak: a pulse begins and ends at this level
_LONGEST, _CUT_SHORT = 3.0, 1.25  # periods: a pulse that rings for longer is cut short


def ramp(values: ArrayLike) -> Floats:
    """0 below 0, 1 above 1, and smooth between."""
    return np.sin(np.pi / 2 * np.clip(values, 0, 1)) ** 2


@dataclass(frozen=True)
class Pulse:
    """The first arrivals of a survey, in seconds."""

    period: float
    onset: float  # after the model time; negative if that marks the peak
    length: float  # of the flat part of the window

    @property
    def rise(self) -> float:
        return 0.3 * self.period

    @property
    def fade(self) -> float:
        return 0.4 * self.period

    @property
    def step(self) -> float:
        return max(
            self.period / _PER_PERIOD, (self.rise + self.length + self.fade) / _MOST_IN_WINDOW
        )

    def window(self, times: Floats, longer: float = 0.0) -> Floats:
        """At times after the onset."""
        return ramp(1 + times / self.rise) * ramp(1 + (self.length + longer - times) / self.fade)


class Segments(NamedTuple):
    values: Floats  # (trace, SAMPLES)
    recorded: NDArray[np.bool_]  # false before and after the record
    step: float

    @property
    def times(self) -> Floats:
        return self.step * (np.arange(SAMPLES) - ONSET)


def cut(gather: Gather, at: Floats, step: float) -> Segments:
    """Each trace about its time `at`, resampled to about `step`, less its level before that."""
    count, last = (
        next_fast_len(int(np.ceil(SAMPLES * step / gather.dt))),
        gather.traces.shape[1] - 1,
    )
    step = count * gather.dt / SAMPLES
    first = (at - ONSET * step - gather.t0) / gather.dt
    index = np.floor(first).astype(int)[:, None] + np.arange(count)
    inside = (index >= 0) & (index <= last)
    values = np.take_along_axis(gather.traces, np.clip(index, 0, last), 1).astype(float)
    before = inside & (np.arange(count) < count * (ONSET - _PER_PERIOD) / SAMPLES)
    values -= (values * before).sum(1, keepdims=True) / np.maximum(before.sum(1, keepdims=True), 1)
    edges = ramp(np.minimum(np.arange(count), np.arange(count)[::-1]) / (0.05 * count))
    spectra = rfft(values * inside * edges)[:, : SAMPLES // 2 + 1]
    bins = np.arange(spectra.shape[1])
    spectra *= ramp(2 - 4 * bins / SAMPLES) * np.exp(2j * np.pi * np.outer(first % 1, bins / count))
    position = first[:, None] + np.arange(SAMPLES) * step / gather.dt
    return Segments(
        irfft(spectra, SAMPLES) * SAMPLES / count, (position >= 0) & (position <= last), step
    )


def _middle_traces(gather: Gather, times: Floats) -> tuple[Gather, Floats]:
    """The nearest traces hold ground roll, and the farthest noise."""
    shares = np.linspace(0.15, 0.85, _MOST_TRACES)
    rows = np.argsort(times)[np.unique((shares * len(times)).astype(int))]
    return gather.select(rows), times[rows]


def _period(shots: Sequence[tuple[Gather, Floats]]) -> float:
    """The period that traces show within one period of the model time."""
    times = np.concatenate([at for _, at in shots])
    shortest = 4 * max(gather.dt for gather, _ in shots)
    period = max(float(np.median(times)) / 4, shortest)
    for _ in range(6):
        found = []
        for gather, at in shots:
            segments = cut(gather, at, period / _PER_PERIOD)
            taper = ramp(3 * (1.15 - np.abs(segments.times) / period))
            # Squaring the power keeps broad noise from drawing the mean away from the peak.
            weight = np.abs(rfft(segments.values * taper)) ** 4 + 1e-300
            found.append(weight @ rfftfreq(SAMPLES, segments.step) / weight.sum(axis=1))
        period = float(np.clip(1 / np.median(np.concatenate(found)), shortest, 2 * period))
    return period


def find_pulse(shots: Sequence[tuple[Gather, Floats]], length: float | None = None) -> Pulse:
    """From some gathers with their model times. `length` replaces the one that they show."""
    shots = [_middle_traces(*shot) for shot in shots]
    period = _period(shots)
    times = np.arange(-3 * _PER_PERIOD, 4 * _PER_PERIOD) * period / _PER_PERIOD
    central, sizes = np.abs(times) <= period, []
    for gather, at in shots:
        segments = cut(gather, at, period / _PER_PERIOD)
        for values in segments.values:
            size = np.abs(np.interp(times, segments.times, values))
            sizes.append(size / max(size[central].max(), 1e-300))
    level = np.median(sizes, axis=0)
    peak = int(np.argmax(level * central))
    noise = np.median(level[(times < -1.25 * period) & (times > -2 * period)])
    threshold = min(max(_QUIET, 3 * noise), 0.4 * level[peak])
    start = int(np.argmax((level >= threshold) & (times >= -1.5 * period)))
    ahead = maximum_filter1d(level, _PER_PERIOD // 2, origin=-_PER_PERIOD // 4)
    quiet = np.flatnonzero((ahead < max(2 * _QUIET, threshold)) & (times > times[peak]))
    lasts = times[quiet[0]] - times[start] if len(quiet) else np.inf
    lasts = max(lasts, _CUT_SHORT * period) if lasts <= _LONGEST * period else _CUT_SHORT * period
    return Pulse(period, float(times[start]), length or float(lasts))
