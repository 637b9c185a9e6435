"""Layers and a first Vs profile from the wavelengths of the data (Askari 2013, eq. 3.4-3.5)."""

from __future__ import annotations

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hpcseis.data.grid import Floats
from hpcseis.methods.profiles.sounding import Sounding

REACH = 0.5  # the depth that a wave sees, in wavelengths
_VS_PER_PHASE = 1.09
_PHASE_PER_GROUP = 1.2  # at a curve's lowest frequency; a guess that only the start depends on
EVEN_TO = 3.0  # shortest wavelengths of depth, over which layers hardly thicken
_GROWTH = 0.08  # of thickness from one layer to the next
_LAYERS = (12, 45)


def layering(shortest: float, depth: float, count: int | None = None) -> Floats:
    """Thicknesses down to `depth` that grow as resolution fades below the shortest wavelength."""
    even = EVEN_TO * shortest
    span = np.log1p(depth / even)
    count = count or int(np.clip(span / _GROWTH, *_LAYERS))
    return even * np.diff(np.exp(np.linspace(0, span, count)))


def middles(thickness: Floats) -> Floats:
    """The depth of each layer. The half-space counts as thick as the layer above it."""
    spans = np.append(thickness, thickness[-1])
    return np.cumsum(spans) - spans / 2


def rough_phase(sounding: Sounding) -> Floats:
    """Phase velocity at each point. For a group curve, its slowness is integrated."""
    phase = sounding.velocity.copy()
    for points in sounding.curves():
        if sounding.group[points[0]]:
            f, slowness = sounding.frequency[points], 1 / sounding.velocity[points]
            first = f[0] * slowness[0] / _PHASE_PER_GROUP
            phase[points] = f / (first + cumulative_trapezoid(slowness, f, initial=0))
    return phase


def start_vs(sounding: Sounding, thickness: Floats, reach: float = REACH) -> Floats:
    """From the lowest mode, smoothed, over a half-space in which every point is trapped."""
    phase = rough_phase(sounding)
    lowest = np.flatnonzero(sounding.mode == sounding.mode.min())
    if not sounding.group[lowest].all():
        lowest = lowest[~sounding.group[lowest]]
    seen = np.log(reach * phase[lowest] / sounding.frequency[lowest])
    apart = np.subtract.outer(np.clip(np.log(middles(thickness)), seen.min(), seen.max()), seen)
    weight = (1 + (apart / 0.2) ** 2) ** -3 / sounding.error[lowest] ** 2
    vs = _VS_PER_PHASE * np.exp(weight @ np.log(phase[lowest]) / weight.sum(axis=1))
    if sounding.mode.min():  # a higher mode is well above the Vs that it runs through
        vs *= np.linspace(0.7, 1, len(vs))
    fastest = _VS_PER_PHASE * np.quantile(phase, 0.97)
    lift = np.maximum(np.linspace(-2, 1, len(vs)), 0)
    return vs * max(1.1 * fastest / vs[-1], 1) ** lift


def start_models(sounding: Sounding, thickness: Floats) -> list[Floats]:
    """The usual start, one whose changes lie higher, and one with a stiff crust."""
    usual = start_vs(sounding, thickness)
    shortest = np.min(rough_phase(sounding) / sounding.frequency)
    crust = np.interp(middles(thickness) / shortest, [1, 2, 4], [1.1, 0.82, 1])
    return [usual, start_vs(sounding, thickness, 0.6 * REACH), usual * crust]
