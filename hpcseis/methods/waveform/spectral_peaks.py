"""The peak or centroid frequency of the windowed Rayleigh wave, and its exact derivative."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.rayleigh import Measured, Record
from hpcseis.numerics.spectra import Fourier
from hpcseis.numerics.tapers import ramp


def _bell(distance: Floats, width: float) -> Floats:
    return np.exp(-0.5 * (distance / width) ** 2)


def _averaging(distances: Floats, width: float) -> Floats:
    weights = _bell(distances, width) if width else np.eye(len(distances))
    return weights / weights.sum(axis=1, keepdims=True)


def centroids(power: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """Of each row, and their derivatives by the power."""
    total = power.sum(axis=1, keepdims=True)
    centre = power @ frequencies / total[:, 0]
    return centre, (frequencies - centre[:, None]) / total


def peaks(power: Floats, frequencies: Floats, blur: float, start: Floats) -> tuple[Floats, Floats]:
    """The tops of the blurred rows that lie uphill of `start`, and their derivatives by the power.

    The blurred spectrum is a sum of bells, so it has a slope between the bins too. That slope is
    zero at the top for any power, which gives the derivative.
    """
    peak = start.copy()
    for _ in range(40):
        away = (frequencies - peak[:, None]) / blur
        bells = np.exp(-0.5 * away**2)
        height, slope, spread = (np.einsum("rf,rf->r", power * bells, away**n) for n in range(3))
        bend = np.maximum(height - spread, 0.02 * height)
        step = np.clip(slope / bend, -0.5, 0.5)
        peak += blur * step
        if np.abs(step).max(initial=0) < 1e-9:
            break
    return peak, blur * bells * away / bend[:, None]


def _wavelet_fit(weights: Floats) -> Floats:
    """The inverse normal matrix for fitting log ratios by a spectrum and a gain per trace."""
    count = weights.shape[1]
    normal = np.diag(weights.sum(axis=0)) - weights.T @ (weights / weights.sum(axis=1)[:, None])
    bending = np.diff(np.eye(count), 2, axis=0)
    return np.linalg.inv(
        normal + c.WAVELET_SMOOTHING * len(weights) * bending.T @ bending + 1 / count
    )


class PeakFrequencies:
    """One frequency per trace. Simulated spectra first get the wavelet that suits the record best.

    The wavelet is fitted in power alone, so neither a late trigger nor a wrong Vs disturbs it.
    Modes beat along the line, and move the peak more than Q does. Averaging the spectra over
    about `mixing` metres to either side cancels most of that. To `whiten` is to divide
    all spectra by the record's mean one, for a band that holds only the flank of that.
    """

    def __init__(
        self, record: Record, *, centroid: bool, mixing: float, whiten: bool = False
    ) -> None:
        low, _, top = record.band
        self._window, self._is_centroid = record.window(c.AMPLITUDE_SLACK), centroid
        bins = np.arange(0.8 * low, 1.1 * top, 1 / np.ptp(record.times))
        self._fourier = Fourier(record.times, bins)
        self._frequencies = frequencies = np.linspace(low, top, 36)
        smoothing = _bell(
            bins[:, None] - frequencies, max(c.SPECTRAL_SMOOTHING * (top - low), bins[1] - bins[0])
        )
        self._smoothing = smoothing / smoothing.sum(axis=0) + c.NOTCH_WATER / len(bins)
        share = (frequencies - low) / (top - low)
        self._taper = ramp(share / 0.1 + 0.3) * ramp((1 - share) / 0.15 + 0.3)

        spectra = self._fourier(self._window * record.traces)
        raw, noise = np.abs(spectra) ** 2, record.noise_power(self._window, bins)
        power, hiss = raw @ self._smoothing, noise @ self._smoothing
        power = np.maximum(power - hiss, 0.1 * power)
        self._logarithm = np.log(power)
        self._weights = power / power.max(axis=1, keepdims=True) * power / (power + 4 * hiss)
        self._inverse = _wavelet_fit(self._weights)

        if whiten:
            usual = ((power + 10 * hiss) / power.sum(axis=1, keepdims=True)).mean(axis=0)
            self._taper *= np.sin(np.pi * share) / (usual + c.WHITENING_WATER * usual.max())
        offsets = record.offsets
        apart = np.where(np.outer(offsets, offsets) > 0, offsets[:, None] - offsets, np.inf)
        self._mixing = _averaging(apart, mixing)
        total = (power * self._taper).sum(axis=1, keepdims=True)
        shapes = power * self._taper / total
        mixed = self._mixing @ shapes
        widths = np.sqrt(mixed @ frequencies**2 - (mixed @ frequencies) ** 2)
        self._blur = max(c.PEAK_BLUR * float(np.median(widths)), 1.5 * (frequencies[1] - low))
        blurred = mixed @ _bell(frequencies[:, None] - frequencies, self._blur)
        self.observed = frequencies[blurred.argmax(axis=1)]
        self.observed, by_shapes = self._locate(mixed)

        by_raw = (by_shapes * self._taper / total) @ self._smoothing.T
        # Bins are closer than a short window resolves, so their noise is shared.
        shared = len(record.times) / (self._window**2).sum(axis=1)
        variance = self._mixing**2 @ (shared * (2 * by_raw**2 * raw * noise).sum(axis=1))
        nearby = _averaging(apart, max(mixing, record.velocity / record.band.dominant))
        centres = shapes @ frequencies
        variance += c.BEATS**2 * nearby @ (centres - nearby @ centres) ** 2
        variance += 0 if centroid else self._peak_doubt(blurred) ** 2
        self.errors = np.sqrt(variance + (c.LEAST_FREQUENCY_ERROR * self.observed) ** 2)
        x, source = record.receivers[:, 0], record.source[0]
        self.columns: dict[str, Floats] = {
            "offset": record.offsets,
            "frequency": self.observed,
            "wavelength": record.velocity / (c.LOW_SIDE * self.observed),
            "left": np.minimum(x, source),
            "right": np.maximum(x, source),
        }

    def _locate(self, power: Floats) -> tuple[Floats, Floats]:
        if self._is_centroid:
            return centroids(power, self._frequencies)
        return peaks(power, self._frequencies, self._blur, self.observed)

    def _peak_doubt(self, blurred: Floats) -> Floats:
        """How far a peak may jump: a second one, or a flat top, nearly as high makes it loose."""
        level = blurred / blurred.max(axis=1, keepdims=True)
        away = np.abs(self._frequencies - self.observed[:, None])
        return (np.maximum(away - self._blur, 0) * level**16).max(axis=1)

    def _centred(self, values: Floats) -> Floats:
        weights = self._weights
        return values - (weights * values).sum(axis=1, keepdims=True) / weights.sum(axis=1)[:, None]

    def __call__(self, traces: Floats) -> Measured:
        spectra = self._fourier(self._window * traces)
        power = (spectra.real**2 + spectra.imag**2) @ self._smoothing + 1e-300
        ratios = self._centred(self._logarithm - np.log(power))
        colour = self._taper * np.exp(self._inverse @ (self._weights * ratios).sum(axis=0))
        total = (power @ colour)[:, None]
        shapes = power * colour / total
        values, by_mixed = self._locate(self._mixing @ shapes)

        def pull_back(by_values: Floats) -> Floats:
            by_shapes = self._mixing.T @ ((by_values - by_values.mean())[:, None] * by_mixed)
            direct = (by_shapes - (by_shapes * shapes).sum(axis=1, keepdims=True)) * colour / total
            by_wavelet = self._inverse @ (direct * power).sum(axis=0)
            by_ratios = self._weights * self._centred(np.broadcast_to(by_wavelet, power.shape))
            by_raw = (direct - by_ratios / power) @ self._smoothing.T
            return self._window * self._fourier.pull_back(2 * by_raw * spectra)

        # A shift that all traces share is the wavelet's too, whatever its fit has left.
        return Measured(values - np.mean(values - self.observed), pull_back)
