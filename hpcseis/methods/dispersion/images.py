"""Dispersion images, against frequency and wavenumber in cycles per metre.

On a wavenumber axis the steering phases are the same at every frequency, so a whole image is
one matrix product, and a ridge has the same width everywhere.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, j0, y0

from hpcseis.data import Floats
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.panels import Panel
from hpcseis.numerics.spectra import Spectra, divided, phasors, unit
from hpcseis.numerics.tapers import ramp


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
        looks = c.IMAGE_LOOKS * len(self.traces)
        return float(gammainccinv(looks, c.FALSE_ALARM) / (c.IMAGE_LOOKS * self.traces.sum()))

    def smoothed(self) -> Floats:
        """The power, averaged over neighbouring frequencies along the usual course of a ridge."""
        total, count = np.zeros_like(self.power), len(self.frequencies)
        columns = np.arange(self.power.shape[1])
        for shift, weight in enumerate(c.IMAGE_SMOOTHING, -(len(c.IMAGE_SMOOTHING) // 2)):
            rows = np.arange(count) + shift
            rows = np.where((rows >= 0) & (rows < count), rows, rows - shift)
            stretch = 2 ** (c.USUAL_PHASE_OVER_GROUP * shift / c.ROWS_PER_OCTAVE)
            place = np.minimum(columns * stretch, columns[-1])
            left = np.minimum(place.astype(np.intp), columns[-1] - 1)
            low, high = self.power[rows][:, left], self.power[rows][:, left + 1]
            total += weight * (low + (place - left) * (high - low))
        return total / sum(c.IMAGE_SMOOTHING)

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
        reach = np.clip(c.COHERENT_LENGTH / 2 * wavelengths, panel.length / 4, panel.length / 2)
        return ramp(1.5 - np.abs(panel.distance)[:, None] / reach)
    least = max(panel.length / 2, c.FULL_WEIGHT_TRACES * panel.spacing)
    reach = np.maximum(c.COHERENT_LENGTH * wavelengths, least)
    near = ramp((panel.distance[:, None] / wavelengths - c.NEAR_FIELD[0]) / np.ptp(c.NEAR_FIELD))
    return near * ramp(3 - 2 * (panel.distance - panel.distance[0])[:, None] / reach)


def _semblance(panel: Panel, wavenumbers: Floats, method: str) -> Floats:
    spectra = balanced(panel, method)
    weights = _trace_weights(panel, wavenumbers).astype(np.float32)
    stacked = spectra @ (steering(panel, wavenumbers) * weights)
    energy = (np.abs(spectra) ** 2) @ weights * weights.sum(axis=0)
    return divided(stacked.real**2 + stacked.imag**2, energy)


def sparse_radon(spectra: Spectra, steering: Spectra) -> Spectra:
    """The few waves `model` for which `model @ steering.conj().T` is close to `spectra`.

    `spectra` is (frequency, trace) and `steering` is (trace, wavenumber). Each pass is a least
    squares fit weighted by the power of the last, which tends to a Cauchy prior. This is the
    high-resolution linear Radon transform (Trad et al. 2003; Luo et al. 2008).
    """
    spectra = divided(spectra, size := np.abs(spectra).max(axis=1, keepdims=True))
    forward, traces = steering.conj(), np.arange(len(steering))
    model = spectra @ steering
    for row, observed in enumerate(spectra):
        for _ in range(c.RADON_PASSES if observed.any() else 0):
            weights = np.abs(model[row]) ** 2
            weights = weights / weights.max() + np.float32(c.RADON_FLOOR)
            gram = (forward * weights) @ steering.T
            gram[traces, traces] *= 1 + c.RADON_DAMPING
            model[row] = weights * (np.linalg.solve(gram, observed) @ steering)
    return model * size


def array_limits(panels: Sequence[Panel]) -> Limits:
    """Those of the best placed panels."""
    shortest = 1.05 * float(np.median([panel.spacing for panel in panels]))
    longest = max(panel.length for panel in panels)
    if panels[0].source is None:  # correlations run from minus to plus the aperture
        return Limits(shortest, longest / 2 / c.MIDPOINT_APERTURE, np.inf)
    middles = [float(panel.distance.mean()) for panel in panels]
    near_field = float(np.quantile(middles, 0.75, method="higher")) / c.FAR_FIELD
    # In virtual shots, noise from the sides slows longer waves, much as a source does.
    return Limits(shortest, longest, longest / 2 if panels[0].virtual else near_field)


def dispersion_image(
    panels: Sequence[Panel], frequencies: Floats, method: str = "phase-shift"
) -> Image:
    """P(f, k) = |Σ w U(f, r) exp(2 pi i k r)|² / (Σ w |U|² Σ w), over traces r m from the source.

    `method` is phase-shift, fk, slant-stack or radon, and says how the spectra U are balanced.
    The slant stack is taken in frequency, where it equals the spectrum of the tau-p transform.
    """
    limits, longest = array_limits(panels), max(panel.length for panel in panels)
    wavenumbers = np.arange(0, 1.05 / limits.aliasing, 1 / (c.IMAGE_SAMPLES * longest))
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
