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
from hpcseis.measure.panels import Panel, Spectra, divided, phasors, ramp, unit
from hpcseis.measure.radon import sparse_radon

_PER_RIDGE = 10  # samples in one over the array's length
_NEAR_FIELD = (0.15, 0.5)  # distances, in wavelengths, over which a trace gains its weight
_FALSE_ALARM = 0.01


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
    traces: Floats  # of each panel
    length: float  # of the array; one over it is the width of a ridge
    limits: Limits
    sharpened: Floats | None = None  # the Radon transform's power, if that was asked for

    @property
    def noise(self) -> float:
        """The power that incoherent traces seldom exceed."""
        return float(gammainccinv(len(self.traces), _FALSE_ALARM) / self.traces.sum())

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
    if method == "phase-shift" or panel.source is None:
        return unit(panel.spectra)
    if method == "fk":
        spread = np.sqrt(panel.distance) if panel.cylindrical else np.ones(len(panel))
        return panel.spectra * (spread / np.abs(panel.spectra).max()).astype(np.float32)
    return divided(panel.spectra, np.linalg.norm(panel.spectra, axis=0))


def _semblance(panel: Panel, wavenumbers: Floats, method: str) -> Floats:
    spectra, phases = balanced(panel, method), steering(panel, wavenumbers)
    weights = np.ones(phases.shape, np.float32)
    if panel.source is not None:
        reach = np.outer(panel.distance, np.maximum(wavenumbers, 1 / panel.distance[-1]))
        weights *= ramp((reach - _NEAR_FIELD[0]) / np.ptp(_NEAR_FIELD))
    stacked = spectra @ (phases * weights)
    energy = (np.abs(spectra) ** 2) @ weights * weights.sum(axis=0)
    return divided(stacked.real**2 + stacked.imag**2, energy)


def array_limits(panels: Sequence[Panel]) -> Limits:
    """Those of the best placed panels."""
    shortest = 1.05 * float(np.median([panel.spacing for panel in panels]))
    if panels[0].source is None:  # correlations run from minus to plus the aperture
        return Limits(shortest, max(panel.length for panel in panels) / 2, np.inf)
    middles = [float(panel.distance.mean()) for panel in panels]
    return Limits(shortest, max(panel.length for panel in panels), max(middles))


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
    return Image(frequencies, wavenumbers, power, each, traces, length, limits, sharpened)
