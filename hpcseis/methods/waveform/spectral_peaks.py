"""The peak or centroid frequency of the surface wave, and its exact derivative."""

from __future__ import annotations

import functools

import numpy as np

from hpcseis.data import Floats
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.misfits import Measured
from hpcseis.methods.waveform.rayleigh import Record
from hpcseis.numerics.spectra import Complexes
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

    spans, independent = True, c.INDEPENDENT["frequencies"]

    def __init__(
        self,
        record: Record,
        frequency: Complexes,
        *,
        centroid: bool,
        mixing: float,
        whiten: bool = False,
    ) -> None:
        self._frequencies = frequencies = frequency.real
        self._is_centroid, widths = centroid, np.gradient(frequencies)
        share = (frequencies - frequencies[0]) / np.ptp(frequencies)
        self._taper = widths * ramp(share / 0.1 + 0.3) * ramp((1 - share) / 0.15 + 0.3)

        spectra, hiss = record.spectra(frequency)
        power = np.abs(spectra) ** 2 + 1e-300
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
        breadths = np.sqrt(mixed @ frequencies**2 - (mixed @ frequencies) ** 2)
        self._blur = max(c.PEAK_BLUR * float(np.median(breadths)), widths.max())
        blurred = mixed @ _bell(frequencies[:, None] - frequencies, self._blur)
        self.observed = frequencies[blurred.argmax(axis=1)]
        self.observed, by_shapes = self._locate(mixed)

        variance = self._mixing**2 @ (2 * (by_shapes * shapes) ** 2 * hiss / power).sum(axis=1)
        nearby = _averaging(apart, max(mixing, record.velocity / record.band.dominant))
        centres = shapes @ frequencies
        variance += c.BEATS**2 * nearby @ (centres - nearby @ centres) ** 2
        variance += 0 if centroid else self._peak_doubt(blurred) ** 2
        self.errors = np.sqrt(variance + (c.LEAST_FREQUENCY_ERROR * self.observed) ** 2)
        x, source = record.receivers[:, 0], record.source[0]
        self.columns: dict[str, Floats] = {
            "offset": record.offsets,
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
        return (
            values - (weights * values).sum(axis=-1, keepdims=True) / weights.sum(axis=1)[:, None]
        )

    def __call__(self, spectra: Complexes) -> Measured:
        power = spectra.real**2 + spectra.imag**2 + 1e-300
        ratios = self._centred(self._logarithm - np.log(power))
        shapes = power * self._taper * np.exp(self._inverse @ (self._weights * ratios).sum(axis=0))
        shapes /= shapes.sum(axis=1, keepdims=True)
        values, by_mixed = self._locate(self._mixing @ shapes)

        @functools.cache
        def by_logarithm() -> Floats:
            """Of the power, as (datum, trace, frequency)."""
            direct = self._mixing[..., None] * (
                by_mixed[:, None] - (by_mixed @ shapes.T)[..., None]
            )
            direct *= shapes
            by_wavelet = direct.sum(axis=1) @ self._inverse
            found = direct - self._weights * self._centred(by_wavelet[:, None])
            return np.asarray(found - found.mean(axis=0))

        def push(column: int, slopes: Complexes) -> tuple[slice, Floats]:
            relative = (slopes * (2 / spectra[:, column, None]).astype(slopes.dtype)).real
            return np.s_[:], by_logarithm()[..., column].astype(relative.dtype) @ relative.copy()

        # A shift that all traces share is the wavelet's too, whatever its fit has left.
        return Measured(values - np.mean(values - self.observed), push)
