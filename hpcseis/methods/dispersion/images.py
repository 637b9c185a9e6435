"""Dispersion images, against frequency and wavenumber in cycles per metre.

On a wavenumber axis the steering phases are the same at every frequency, so a whole image is
one matrix product, and a ridge has the same width everywhere.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, j0, y0

from hpcseis.data.grid import Floats
from hpcseis.methods.dispersion.panels import (
    PER_OCTAVE,
    Panel,
    Spectra,
    divided,
    phasors,
    ramp,
    unit,
)
from hpcseis.methods.dispersion.radon import sparse_radon

_PER_RIDGE = 10  # samples in one over the array's length
_NEAR_FIELD = (0.15, 0.5)  # distances, in wavelengths, over which a trace gains its weight
_FAR_FIELD = 1.3  # wavelengths from the source to the middle of the array
_COHERENT = 8.0  # wavelengths along an array
_FULL_WEIGHT = 24  # traces that count at any wavelength
APERTURE = 1.5  # longest wavelengths between correlated traces (Askari 2013, eq. 4.4-4.5)
_FALSE_ALARM = 0.01
_SMOOTHING = (1, 2, 3, 3, 3, 2, 1)
_LOOKS = 1.5  # independent frequencies in that average, at the least
USUAL_SLOPE = 1.25  # of log wavenumber against log frequency: phase over group velocity


@dataclass(frozen=True)
class Limits:
    """Wavelengths, in metres, that an array can be trusted with."""

    aliasing: float  # the shortest: waves run one way, so this is about one trace spacing
    resolution: float  # the longest that the array's length resolves
    near_field: float  # the longest for which the array lies in the far field

    @property
    def longest(self) -> float:
        return min(self.resolution, self.near_field)


@dataclass(frozen=True, eq=False)
class Image:
    """Semblance from 0 to 1, shaped (frequency, wavenumber) and averaged over panels."""

    frequencies: Floats
    wavenumbers: Floats  # evenly spaced from 0
    power: Floats
    each: Floats  # (panel, frequency, wavenumber)
    panels: Sequence[Panel]
    traces: Floats  # of each panel
    length: float  # of the array; one over it is the width of a ridge
    limits: Limits
    sharpened: Floats | None = None  # the Radon transform's power, if that was asked for

    @property
    def noise(self) -> float:
        """The smoothed power that incoherent traces seldom exceed."""
        looks = _LOOKS * len(self.traces)
        return float(gammainccinv(looks, _FALSE_ALARM) / (_LOOKS * self.traces.sum()))

    def smoothed(self) -> Floats:
        """The power, averaged over neighbouring frequencies along the usual course of a ridge."""
        total, count = np.zeros_like(self.power), len(self.frequencies)
        columns = np.arange(self.power.shape[1])
        for shift, weight in enumerate(_SMOOTHING, -(len(_SMOOTHING) // 2)):
            rows = np.arange(count) + shift
            rows = np.where((rows >= 0) & (rows < count), rows, rows - shift)
            place = np.minimum(columns * 2 ** (USUAL_SLOPE * shift / PER_OCTAVE), columns[-1])
            left = np.minimum(place.astype(np.intp), columns[-1] - 1)
            low, high = self.power[rows][:, left], self.power[rows][:, left + 1]
            total += weight * (low + (place - left) * (high - low))
        return total / sum(_SMOOTHING)

    def on_velocities(self, velocities: Floats) -> Floats:
        """The amplitude at (frequency, velocity); NaN beyond the last wavenumber."""
        power = self.power if self.sharpened is None else self.sharpened
        place = np.outer(self.frequencies / self.wavenumbers[1], 1 / velocities)
        left = np.minimum(place.astype(np.intp), power.shape[1] - 2)
        share = place - left
        low, high = (np.take_along_axis(power, left + n, 1) for n in (0, 1))
        return np.sqrt(np.where(share <= 1, low + share * (high - low), np.nan))


def steering(panel: Panel, wavenumbers: Floats) -> Spectra:
    """What undoes a wave's phase, shaped (trace, wavenumber)."""
    turns = np.outer(panel.distance, wavenumbers)
    if not panel.cylindrical:
        return phasors(turns)
    angle = np.maximum(2 * np.pi * turns, 1e-6)
    return unit((j0(angle) + 1j * y0(angle)).astype(np.complex64))


def balanced(panel: Panel, method: str) -> Spectra:
    """The spectra, with the weights that make each method."""
    if panel.source is None:  # correlations are made from unit spectra already
        return panel.spectra
    if method == "phase-shift":
        return unit(panel.spectra)
    if method == "fk":
        spread = np.sqrt(panel.distance) if panel.cylindrical else np.ones(len(panel))
        return panel.spectra * (spread / np.abs(panel.spectra).max()).astype(np.float32)
    return divided(panel.spectra, np.linalg.norm(panel.spectra, axis=0))


def _trace_weights(panel: Panel, wavenumbers: Floats) -> Floats:
    """Shaped (trace, wavenumber). Over many wavelengths a wave fades and its ridge splits."""
    wavelengths = 1 / np.maximum(wavenumbers, 1 / panel.distance[-1])
    if panel.source is None:
        reach = np.clip(_COHERENT / 2 * wavelengths, panel.length / 4, panel.length / 2)
        return ramp(1.5 - np.abs(panel.distance)[:, None] / reach)
    reach = np.maximum(_COHERENT * wavelengths, max(panel.length / 2, _FULL_WEIGHT * panel.spacing))
    near = ramp((panel.distance[:, None] / wavelengths - _NEAR_FIELD[0]) / np.ptp(_NEAR_FIELD))
    return near * ramp(3 - 2 * (panel.distance - panel.distance[0])[:, None] / reach)


def _semblance(panel: Panel, wavenumbers: Floats, method: str) -> Floats:
    spectra, weights = (
        balanced(panel, method),
        _trace_weights(panel, wavenumbers).astype(np.float32),
    )
    stacked = spectra @ (steering(panel, wavenumbers) * weights)
    energy = (np.abs(spectra) ** 2) @ weights * weights.sum(axis=0)
    return divided(stacked.real**2 + stacked.imag**2, energy)


def array_limits(panels: Sequence[Panel]) -> Limits:
    """Those of the best placed panels."""
    shortest = 1.05 * float(np.median([panel.spacing for panel in panels]))
    if panels[0].source is None:  # correlations run from minus to plus the aperture
        return Limits(shortest, max(panel.length for panel in panels) / 2 / APERTURE, np.inf)
    middles = [float(panel.distance.mean()) for panel in panels]
    near_field = float(np.quantile(middles, 0.75, method="higher")) / _FAR_FIELD
    longest = max(panel.length for panel in panels)
    if panels[0].virtual:  # noise from the sides slows longer waves, much as a source does
        return Limits(shortest, longest, longest / 2)
    return Limits(shortest, longest, near_field)


def dispersion_image(
    panels: Sequence[Panel], frequencies: Floats, method: str = "phase-shift"
) -> Image:
    """`method` is phase-shift, fk, slant-stack or radon.

    The slant stack is taken in frequency, where it equals the spectrum of the tau-p transform.
    """
    limits, longest = array_limits(panels), max(panel.length for panel in panels)
    wavenumbers = np.arange(0, 1.05 / limits.aliasing, 1 / (_PER_RIDGE * longest))
    traces = np.array([len(panel) / (1 + (panel.source is None)) for panel in panels])
    each = np.array([_semblance(panel, wavenumbers, method) for panel in panels])
    power = np.tensordot(traces / traces.sum(), each, 1)
    sharpened = None
    if method == "radon":
        sharpened = np.zeros_like(power)
        for panel in panels:
            model = sparse_radon(balanced(panel, method), steering(panel, wavenumbers))
            part = np.abs(model) ** 2
            sharpened += len(panel) * divided(part, part.max(axis=1, keepdims=True))
        sharpened = divided(sharpened, sharpened.max(axis=1, keepdims=True))
        sharpened *= power.max(axis=1, keepdims=True)
    length = float(np.average([panel.length for panel in panels], weights=traces))
    return Image(frequencies, wavenumbers, power, each, panels, traces, length, limits, sharpened)
