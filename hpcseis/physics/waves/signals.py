"""Wavelets, and the passage between the solver's time steps and the samples of a record."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from hpcseis.data import Floats

RICKER_BAND = (1 / 3, 2.5)  # of the peak frequency
_LOBES, _KAISER = 6, 9.0  # true to 1e-4 up to a quarter of the lower sampling rate


def resampling(start: float, step: float, count: int, times: Floats, interval: float) -> Any:
    """The sparse matrix from even samples to `times`, which are about `interval` apart.

    It removes what either sampling cannot hold. The signal is zero outside its samples.
    """
    ratio = max(interval / step, 1.0)
    place, half = (times - start) / step, int(np.ceil(_LOBES * ratio))
    columns = np.floor(place).astype(int)[:, None] + np.arange(1 - half, half + 1)
    lobes = (columns - place[:, None]) / ratio
    window = np.i0(_KAISER * np.sqrt(np.maximum(1 - (lobes / _LOBES) ** 2, 0)))
    weights = np.sinc(lobes) * window * (np.abs(lobes) < _LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    rows, taps = np.nonzero((columns >= 0) & (columns < count))
    return csr_matrix((weights[rows, taps], (rows, columns[rows, taps])), (len(times), count))


@dataclass(frozen=True, eq=False)
class Wavelet:
    """Even samples of a force, from the time `start`."""

    samples: Floats
    start: float
    interval: float

    def at(self, times: Floats) -> Floats:
        """On even times."""
        values = np.zeros(len(times))
        during = times < self.start + (len(self.samples) + _LOBES) * self.interval
        setting = self.start, self.interval, len(self.samples)
        values[during] = resampling(*setting, times[during], times[1] - times[0]) @ self.samples
        return values

    def spectrum(self) -> tuple[float, tuple[float, float]]:
        """The peak frequency and the band, by the levels that give a Ricker wavelet its own."""
        size = max(8 * len(self.samples), 4096)
        frequency = np.fft.rfftfreq(size, self.interval)
        # A one-sided pulse peaks at zero, but the waves that it sends out do not.
        is_pulse = abs(self.samples.sum()) > 0.2 * np.abs(self.samples).sum()
        amplitude = np.abs(np.fft.rfft(self.samples, size)) * frequency ** int(is_pulse)
        peak, level = amplitude.argmax(), amplitude / amplitude.max()
        low = max(frequency[(level > 0.27).argmax()], frequency[peak] / 5)
        return float(frequency[peak]), (float(low), float(frequency[level > 0.033][-1]))


def ricker(frequency: float) -> Wavelet:
    """With a peak of 1 at time zero."""
    interval = 1 / (20 * frequency)
    square = (np.pi * frequency * interval * np.arange(-26, 27)) ** 2
    return Wavelet((1 - 2 * square) * np.exp(-square), -26 * interval, interval)


class Timeline:
    """The steps from `start` that give a record at even `times`."""

    def __init__(self, dt: float, start: float, times: Floats) -> None:
        interval = float(times[1] - times[0])
        needed = (times[-1] + _LOBES * max(interval, dt) - start) / dt
        self.steps = int(np.ceil(needed))
        self.forcing_times = start + dt * np.arange(self.steps)
        self._matrix = resampling(start + dt / 2, dt, self.steps, times, interval)

    def sampled(self, records: Floats) -> Floats:
        """(step, receiver) to (receiver, sample)."""
        return (self._matrix @ records).T
