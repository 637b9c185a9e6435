"""Cross-correlation of ambient noise, window by window (Bensen et al. 2007)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from hpcseis.data.survey import Samples
from hpcseis.methods.dispersion.panels import Spectra, divided, ramp

VIRTUAL_SHOT = "virtual shot"  # how the names of such shots begin


@dataclass(frozen=True)
class Correlator:
    dt: float
    window: int  # samples
    lags: int  # samples on each side of zero
    band: tuple[float, float]
    normalisation: str
    whiten: bool

    @property
    def padded(self) -> int:
        return fft.next_fast_len(self.window + self.lags, real=True)

    def starts(self, samples: int) -> range:
        """Of the windows of a record, which overlap by half."""
        return range(0, samples - self.window + 1, self.window // 2)

    def _passed(self) -> Samples:
        f, (low, high) = fft.rfftfreq(self.padded, self.dt), self.band
        gain = ramp(2 * f / low - 1) * ramp(5 - 4 * f / high)
        return gain[: np.flatnonzero(gain)[-1] + 1].astype(np.float32)

    def _flattened(self, spectra: Spectra) -> Spectra:
        width = max(round(self.padded / self.lags), 3)
        return divided(spectra, uniform_filter1d(np.abs(spectra), width))

    def spectra(self, traces: Samples) -> Spectra:
        """Of one window, shaped (station, frequency). Each has unit energy, or none if dead."""
        ends = np.minimum(np.arange(self.window), np.arange(self.window)[::-1])
        taper, gain = ramp(ends / (0.05 * self.window)).astype(np.float32), self._passed()
        traces = traces - traces[:, :1]
        traces = divided(traces, np.abs(traces).max(axis=1, keepdims=True))
        traces -= traces.mean(axis=1, keepdims=True)
        spectra = fft.rfft(traces * taper, self.padded)[:, : len(gain)]
        if self.normalisation != "none":
            traces = fft.irfft(spectra * gain, self.padded)[:, : self.window]
            level = np.abs(traces)
            if self.normalisation == "running-mean":
                half_period = round(0.5 / (self.band[0] * self.dt))  # of the lowest frequency
                level = uniform_filter1d(level, max(half_period, 1))
                level += 1e-3 * level.mean(axis=1, keepdims=True)
            spectra = fft.rfft(divided(traces, level) * taper, self.padded)[:, : len(gain)]
        spectra = (self._flattened(spectra) if self.whiten else spectra) * gain
        return divided(spectra, np.linalg.norm(spectra, axis=1, keepdims=True))

    def correlations(self, windows: Sequence[Spectra], sources: NDArray[np.intp]) -> Samples:
        """Summed over windows and shaped (source, station, lag), from -lags to lags.

        A wave that passes the source first has a positive lag.
        """
        spectra = np.ascontiguousarray(np.transpose(windows, (2, 0, 1)))
        sums = np.empty((len(sources), spectra.shape[2], 2 * self.lags + 1), np.float32)
        lags = np.arange(-self.lags, self.lags + 1)
        for first in range(0, len(sources), 8):
            some = spectra[:, :, sources[first : first + 8]].conj().swapaxes(1, 2)
            cross = np.moveaxis(some @ spectra, 0, -1)
            sums[first : first + 8] = fft.irfft(cross, self.padded)[..., lags] * (self.padded / 2)
        return sums


def one_sided(correlations: Samples, lags: str) -> Samples:
    """`lags` is causal, acausal or folded."""
    zero = correlations.shape[-1] // 2
    causal, acausal = correlations[..., zero:], correlations[..., zero::-1]
    return (causal + acausal) / 2 if lags == "folded" else causal if lags == "causal" else acausal
