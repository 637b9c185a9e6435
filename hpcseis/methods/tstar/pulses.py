"""Cutting first arrivals out of traces: how long they last, and where the model time falls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import maximum_filter1d

from hpcseis.data import Floats, Gather
from hpcseis.methods.tstar import constants as c
from hpcseis.numerics.tapers import end_taper, ramp, window


@dataclass(frozen=True)
class Pulse:
    """The first arrivals of a survey, in seconds."""

    period: float
    onset: float  # after the model time; negative if that marks the peak
    length: float  # of the flat part of the window

    @property
    def rise(self) -> float:
        return c.RISE * self.period

    @property
    def fade(self) -> float:
        return c.FADE * self.period

    @property
    def step(self) -> float:
        return max(
            self.period / c.PER_PERIOD, (self.rise + self.length + self.fade) / c.MOST_IN_WINDOW
        )

    def window(self, times: Floats, longer: float = 0.0) -> Floats:
        """At times after the onset."""
        return window(times, 0.0, self.length + longer, self.rise, self.fade)


class Segments(NamedTuple):
    values: Floats  # (trace, sample)
    recorded: NDArray[np.bool_]  # false before and after the record
    step: float

    @property
    def times(self) -> Floats:
        return self.step * (np.arange(c.SAMPLES) - c.ONSET)


def cut(gather: Gather, at: Floats, step: float) -> Segments:
    """Each trace about its time `at`, resampled to about `step`, less its level before that."""
    count, last = (
        next_fast_len(int(np.ceil(c.SAMPLES * step / gather.dt))),
        gather.traces.shape[1] - 1,
    )
    step = count * gather.dt / c.SAMPLES
    first = (at - c.ONSET * step - gather.t0) / gather.dt
    index = np.floor(first).astype(int)[:, None] + np.arange(count)
    inside = (index >= 0) & (index <= last)
    values = np.take_along_axis(gather.traces, np.clip(index, 0, last), 1).astype(float)
    before = inside & (np.arange(count) < count * (c.ONSET - c.PER_PERIOD) / c.SAMPLES)
    values -= (values * before).sum(1, keepdims=True) / np.maximum(before.sum(1, keepdims=True), 1)
    spectra = rfft(values * inside * end_taper(count))[:, : c.SAMPLES // 2 + 1]
    bins = np.arange(spectra.shape[1])
    spectra *= ramp(2 - 4 * bins / c.SAMPLES) * np.exp(
        2j * np.pi * np.outer(first % 1, bins / count)
    )
    position = first[:, None] + np.arange(c.SAMPLES) * step / gather.dt
    return Segments(
        irfft(spectra, c.SAMPLES) * c.SAMPLES / count, (position >= 0) & (position <= last), step
    )


def _middle_traces(gather: Gather, times: Floats) -> tuple[Gather, Floats]:
    """The nearest traces hold ground roll, and the farthest noise."""
    shares = np.linspace(0.15, 0.85, c.PILOT_TRACES)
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
            segments = cut(gather, at, period / c.PER_PERIOD)
            taper = ramp(3 * (1.15 - np.abs(segments.times) / period))
            # Squaring the power keeps broad noise from drawing the mean away from the peak.
            weight = np.abs(rfft(segments.values * taper)) ** 4 + 1e-300
            found.append(weight @ rfftfreq(c.SAMPLES, segments.step) / weight.sum(axis=1))
        period = float(np.clip(1 / np.median(np.concatenate(found)), shortest, 2 * period))
    return period


def find_pulse(shots: Sequence[tuple[Gather, Floats]], length: float | None = None) -> Pulse:
    """From some gathers with their model times. `length` replaces the one that they show."""
    shots = [_middle_traces(*shot) for shot in shots]
    period = _period(shots)
    times = np.arange(-3 * c.PER_PERIOD, 4 * c.PER_PERIOD) * period / c.PER_PERIOD
    central, sizes = np.abs(times) <= period, []
    for gather, at in shots:
        segments = cut(gather, at, period / c.PER_PERIOD)
        for values in segments.values:
            size = np.abs(np.interp(times, segments.times, values))
            sizes.append(size / max(size[central].max(), 1e-300))
    level = np.median(sizes, axis=0)
    peak = int(np.argmax(level * central))
    noise = np.median(level[(times < -1.25 * period) & (times > -2 * period)])
    threshold = min(max(c.QUIET, 3 * noise), 0.4 * level[peak])
    start = int(np.argmax((level >= threshold) & (times >= -1.5 * period)))
    ahead = maximum_filter1d(level, c.PER_PERIOD // 2, origin=-c.PER_PERIOD // 4)
    quiet = np.flatnonzero((ahead < max(2 * c.QUIET, threshold)) & (times > times[peak]))
    lasts = times[quiet[0]] - times[start] if len(quiet) else np.inf
    lasts = (
        max(lasts, c.CUT_SHORT * period)
        if lasts <= c.LONGEST_PULSE * period
        else c.CUT_SHORT * period
    )
    return Pulse(period, float(times[start]), length or float(lasts))
