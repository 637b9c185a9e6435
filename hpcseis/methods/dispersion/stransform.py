"""The generalized S transform (Askari 2013, eq. 2.4 and 2.5).

S(t, f) = ∫ u(s) g(s - t) exp(-2 pi i f s) ds, where g is a Gaussian of unit area and `scale` / f
seconds wide. Phase refers to t = 0, so the transform's integral over time is the Fourier spectrum.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.numerics.fits import peak_positions
from hpcseis.numerics.spectra import Complexes


@dataclass(frozen=True, eq=False)
class Voice:
    """The transform at one frequency. Its modulus is half the envelope of a narrow band."""

    times: Floats  # evenly spaced, over the record
    values: Complexes  # (trace, time)

    def at(self, times: Floats) -> Complexes:
        """Values at times shaped (trace, ...), by cubic convolution; 0 outside the record."""
        position = (times - self.times[0]) / (self.times[1] - self.times[0])
        inside = (position >= 0) & (position <= len(self.times) - 1)
        first = np.where(inside, position, 0).astype(np.intp)
        padded = np.pad(self.values, ((0, 0), (1, 2)), mode="edge")
        rows = np.arange(len(padded)).reshape(-1, *[1] * (times.ndim - 1))
        a, b, c, d = (padded[rows, first + n] for n in range(4))
        t = position - first
        bend = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
        return np.where(inside, b + t / 2 * (c - a + t * bend), 0)

    def ridge(self, earliest: Any = -np.inf, latest: Any = np.inf) -> Floats:
        """When each trace's modulus is greatest. The limits are one time, or one per trace."""
        size = np.log(np.abs(self.values) + 1e-300)
        allowed = (self.times >= np.c_[earliest]) & (self.times <= np.c_[latest])
        peak = peak_positions(size, np.where(allowed, size, -np.inf).argmax(axis=1))
        return self.times[0] + peak * (self.times[1] - self.times[0])


class STransform:
    """Of traces shaped (trace, sample), one frequency at a time.

    A window wider than a quarter of the record begins to wrap around.
    """

    def __init__(self, traces: NDArray[np.floating[Any]], dt: float, t0: float = 0.0) -> None:
        size = fft.next_fast_len(2 * traces.shape[1], real=True)
        self._spectra = fft.rfft(np.asarray(traces, float), size) / size
        self._period, self._t0, self.duration = size * dt, t0, (traces.shape[1] - 1) * dt

    def voice(self, frequency: float, scale: float = 1.0, density: float = 4.0) -> Voice:
        """`density` is the least number of times per standard deviation of the window."""
        width = scale / frequency
        reach = c.VOICE_REACH / (2 * np.pi * width)
        first = max(int((frequency - reach) * self._period), 0)
        last = min(int((frequency + reach) * self._period) + 2, self._spectra.shape[1])
        detuning = np.arange(first, last) / self._period - frequency
        band = self._spectra[:, first:last] * np.exp(-2 * (np.pi * width * detuning) ** 2)
        # The band is narrow, so far fewer times describe it than the record has samples.
        count = fft.next_fast_len(max(int(density * self._period / width) + 1, last - first, 32))
        elapsed = np.arange(int(count * self.duration / self._period) + 1) * self._period / count
        turns = (first / self._period - frequency) * elapsed - frequency * self._t0
        values = fft.ifft(band, count, norm="forward")[:, : len(elapsed)]
        return Voice(self._t0 + elapsed, values * np.exp(2j * np.pi * turns))
