"""t* from the log spectral ratio of an arrival to a reference wavelet.

A short window distorts a spectrum. So the reference is attenuated by the t* found so far and
given the same window, and only the slope that is left in the ratio corrects t*.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Floats
from hpcseis.methods.tstar import constants as c
from hpcseis.methods.tstar.pulses import Pulse, Segments
from hpcseis.numerics.fits import peak_positions
from hpcseis.numerics.spectra import Complexes


class RatioFit(NamedTuple):
    """One row per trace. t* is NaN where the band is too narrow for a slope."""

    tstar: Floats
    error: Floats
    similarity: Floats
    band: NDArray[np.bool_]  # (trace, frequency)
    observed: Floats  # the windowed waveform
    fitted: Floats


def integrated(wavelet: Floats, order: float) -> Floats:
    """The time integral, which is the wavelet of a head wave, or a fraction of it."""
    # Padding and a decay that is undone afterwards keep the tail from wrapping round.
    count = 8 * c.SAMPLES
    decay = np.exp(-8 * np.arange(c.SAMPLES) / count)
    spectrum = rfft(wavelet * decay, count) * (2j * np.pi * rfftfreq(count) + 8 / count) ** -order
    return irfft(spectrum, count)[: c.SAMPLES] / decay


class SpectralRatios:
    def __init__(self, pulse: Pulse, segments: Segments, limits: tuple[float, float]) -> None:
        """`limits` are the lowest and the highest frequency that a band may hold."""
        self.pulse, self.times, self._step = pulse, segments.times, segments.step
        self.frequencies = rfftfreq(c.SAMPLES, segments.step)
        self.window = pulse.window(self.times)
        self._allowed = (self.frequencies > limits[0]) & (self.frequencies <= limits[1])
        self._lags = np.arange(
            -(reach := int(c.LARGEST_LAG * pulse.period / self._step)), reach + 1
        )
        # A spectrum has one independent value in so many of its samples.
        self._alike = c.SAMPLES / np.sum(self.window**2)
        relative = np.maximum(self.frequencies * pulse.period, 1e-9)
        self._decay = -np.pi * np.minimum(relative, c.HIGHEST_GAIN) / pulse.period
        self._delay = 2j * relative * np.log(relative) / pulse.period

    def noise(self, segments: Segments) -> Floats:
        """The power spectrum that noise gives in the window, from the time before the onset."""
        pulse = self.pulse
        earlier = pulse.window(self.times + pulse.length + pulse.fade + pulse.rise)
        share = segments.recorded @ earlier**2 / np.sum(earlier**2)
        power = self._smooth_power(segments.values * earlier) / np.maximum(share, 0.1)[:, None]
        known = share > 0.25
        power[~known] = np.median(power[known], axis=0) if known.any() else 0
        return power

    def _smooth_power(self, values: Floats) -> Floats:
        return gaussian_filter1d(np.abs(rfft(values)) ** 2, self._alike, mode="mirror")

    def shifted(self, spectra: Complexes, lag: Floats) -> Floats:
        return irfft(spectra * np.exp(2j * np.pi * np.outer(lag, self.frequencies)), c.SAMPLES)

    def best_lag(self, values: Floats, models: Floats) -> Floats:
        """How much later than its model each trace comes, in either polarity."""
        index = (np.flatnonzero(self.window) + self._lags[:, None]) % c.SAMPLES
        weight = self.window[self.window > 0] ** 2
        moved = values[:, index]
        products = np.einsum("tls,ts->tl", moved, weight * models[:, self.window > 0])
        score = np.abs(products) / np.sqrt(
            np.einsum("tls,tls,s->tl", moved, moved, weight) + 1e-300
        )
        return (self._lags[0] + peak_positions(score)) * self._step

    def similarity(self, values: Floats, models: Floats) -> Floats:
        """The correlation coefficient within the window, with its sign."""
        weight = self.window**2
        energies = (values**2 @ weight) * (models**2 @ weight)
        return (values * models) @ weight / np.sqrt(energies + 1e-300)

    def _line(self, ratio: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The change of t* that a log ratio asks for, and the weight of each frequency in it."""
        total = np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        centred = self.frequencies - (weights @ self.frequencies)[:, None] / total
        leverage = np.maximum((weights * centred**2).sum(axis=1, keepdims=True), 1e-300)
        share = -weights * centred / leverage / np.pi
        return (share * ratio).sum(axis=1), share

    def fit(self, values: Floats, noise: Floats, wavelet: Floats, dispersive: bool) -> RatioFit:
        """`wavelet` is the reference, or its integral; `noise` has the scale of `values`."""
        pulse, spectra = self.pulse, rfft(values)
        # It ends just past the window, so that its cut shows nowhere in there.
        reference = rfft(wavelet * pulse.window(self.times, longer=pulse.fade))
        tstar, limit = np.zeros(len(values)), c.LARGEST_TSTAR * pulse.period
        exponent = self._decay + dispersive * self._delay
        for number in range(c.RATIO_PASSES + 1):
            models = irfft(reference * np.exp(np.outer(tstar, exponent)), c.SAMPLES)
            aligned = self.shifted(spectra, self.best_lag(values, models))
            observed, fitted = aligned * self.window, models * self.window
            fitted *= np.sqrt((observed**2).sum(1) / ((fitted**2).sum(1) + 1e-300))[:, None]
            have, expect = (np.abs(rfft(each)) + 1e-150 for each in (observed, fitted))
            peak = expect.max(axis=1, keepdims=True)
            band = self._allowed & (expect > c.ABOVE_LEAKAGE * peak)
            band &= expect**2 > c.ABOVE_NOISE**2 * noise
            weights = band * expect**2 / (noise + (c.SHAPE_ERROR * peak) ** 2)
            change, share = self._line(np.log(have / expect), weights)
            if number < c.RATIO_PASSES:
                tstar = np.clip(tstar + change, -limit / 2, limit)
        similarity = self.similarity(aligned, models)
        fitted *= similarity[:, None]
        doubt = np.maximum(noise, self._smooth_power(observed - fitted))
        variance = self._alike / 2 * (share**2 * doubt / expect**2).sum(axis=1)
        wide = (band.sum(axis=1) >= max(3, self._alike)) & (tstar > -limit / 2) & (tstar < limit)
        error = np.sqrt(variance + change**2)
        return RatioFit(
            np.where(wide, tstar, np.nan), error, np.abs(similarity), band, observed, fitted
        )


def either(first: RatioFit, second: RatioFit, use_second: NDArray[np.bool_]) -> RatioFit:
    def pick(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
        return np.where(use_second, b.T, a.T).T

    return RatioFit(*(pick(a, b) for a, b in zip(first, second, strict=True)))
