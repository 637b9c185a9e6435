"""Bands of frequency, in Hz."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Floats, Gather
from hpcseis.numerics.tapers import ramp

_BURST = 20.0  # a trace's peak power over its median, if it holds an arrival: noise gives less


class Band(NamedTuple):
    low: float
    dominant: float
    top: float


def log_frequencies(low: float, high: float, per_octave: int, anchor: float = 10.0) -> Floats:
    """Equal ratios apart and through `anchor`, so that they agree wherever two bands overlap."""
    first, last = per_octave * np.log2(np.array([low, high]) / anchor)
    return anchor * 2 ** (np.arange(np.ceil(first), last + 1e-9) / per_octave)


def signal_band(gathers: Iterable[Gather], levels: tuple[float, float]) -> Band | None:
    """Where the strongest arrivals have their power; None if no trace holds an arrival.

    The band ends where the mean power spectrum falls to `levels` of its peak, below and above.
    """
    axis, total = np.geomspace(0.05, 2000, 530), np.zeros(530)
    for gather in gathers:
        traces = gather.traces - gather.traces.mean(axis=1, keepdims=True, dtype=float)
        squares = traces**2
        traces = traces[squares.max(axis=1) > _BURST * np.median(squares, axis=1)]
        size = next_fast_len(2 * traces.shape[1])
        frequency = rfftfreq(size, gather.dt)
        power = np.abs(rfft(traces, size) * ramp(frequency * size * gather.dt / 8)) ** 2
        shares = (power / power.sum(axis=1, keepdims=True)).sum(axis=0)
        total += np.gradient(np.interp(axis, frequency, np.cumsum(shares)), axis)
    if not total.any():
        return None
    level = gaussian_filter1d(total, 3)
    peak = int((level * np.sqrt(axis)).argmax())
    level /= level[peak]
    top = axis[peak + np.append(level[peak:-1] < levels[1], True).argmax()]
    low = axis[peak - np.append(level[peak:0:-1] < levels[0], True).argmax()]
    return Band(float(low), float(axis[peak]), float(top))
