"""The grid, time step and attenuation mechanisms that a medium and a band call for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcseis.data import Floats
from hpcseis.data.rock import RAYLEIGH_OVER_VS
from hpcseis.errors import InputError
from hpcseis.messages import Concern, warn
from hpcseis.physics.waves.attenuation import ELASTIC, Relaxation, fewest_mechanisms, fit_relaxation
from hpcseis.physics.waves.medium import Medium
from hpcseis.physics.waves.mesh import Scheme

MAX_STEPS = 20_000_000
_FEWEST_POINTS = 5.0  # per shortest wavelength; a coarser grid gets a warning
_SURFACE_STIFFNESS = 1.36  # a bound on how much faster the top rows oscillate in depth
_TILT_STIFFNESS = 0.6  # the centred derivative over the staggered one, at most
_SAFETY = 0.97
_ABSORBING_CELLS = (16, 48)
_STEEPEST = 1.0
_DECADES = 3.0  # that the fastest wave loses through an absorbing layer and back, at any angle
_COSINES = (0.2, 0.75)  # the range of incidence that the layers are made for


class Accuracy(NamedTuple):
    points: float  # per shortest wavelength, on a path one wavelength long
    phase: float  # radians that time stepping may add along the longest path
    q: float  # relative error over the band


WAVEFORMS = Accuracy(7.8, 0.005, 0.01)


@dataclass(frozen=True)
class Demand:
    """What the records are to hold, and what the user has fixed."""

    band: tuple[float, float]
    dominant: float  # Hz
    reach: float  # the longest distance from a source to a receiver
    deepest: float  # station
    duration: float
    accuracy: Accuracy = WAVEFORMS
    reference: float | None = None
    spacing: float | None = None
    time_step: float | None = None
    depth: float | None = None
    mechanisms: int | None = None
    dtype: type = np.float32
    sh: bool = False


def longest_wavelength(medium: Medium, frequency: float) -> float:
    """Of the Rayleigh wave, which moves at about the mean Vs of its upper half wavelength."""
    depth = np.linspace(0, medium.vs.max() / frequency / 2, 400)
    slowness = np.interp(depth, medium.grid.depth, np.median(1 / medium.vs, axis=0))
    periods = np.cumsum(slowness) * depth[1] * frequency
    return float(2 * np.interp(0.5, periods, depth))


def _lowest_path(medium: Medium, demand: Demand) -> float:
    """The depth of the lowest station, or of the lowest change that can be heard in time."""
    levels = medium.grid.depth
    changes = [np.abs(np.diff(np.log(v))).max(axis=0) for v in (medium.vp, medium.vs, medium.rho)]
    one_way = np.cumsum(np.diff(levels) / medium.vp[:, :-1].max(axis=0))
    there_and_back = 2 * one_way - 2 * np.interp(demand.deepest, levels[1:], one_way, left=0)
    heard = (np.max(changes, axis=0) > 1e-6) & (there_and_back < demand.duration)
    return float(levels[1:][heard].max(initial=demand.deepest))


def _depth(medium: Medium, demand: Demand, wavelength: float, lowest: float) -> float:
    tail = min(longest_wavelength(medium, demand.band[0]), max(demand.reach / 2, wavelength))
    clearance = max(wavelength, demand.reach * _COSINES[0]) / 2  # for head waves, which graze
    return max(demand.deepest + tail, lowest + clearance)


def _relaxation(dissipations: Floats, demand: Demand) -> Relaxation:
    if not dissipations.any() or demand.mechanisms == 0:
        return ELASTIC
    middles = np.quantile(dissipations, [0.02, 0.98], axis=(1, 2)).mean(axis=0)
    dissipation = max(
        float(middles @ [0.25, 0.75]), 1e-4
    )  # S waves take more cycles, and lose more
    setting = demand.band, demand.reference or demand.dominant, dissipation
    if demand.mechanisms:
        return fit_relaxation(*setting, demand.mechanisms)
    return fewest_mechanisms(*setting, demand.accuracy.q)


def _steepness(medium: Medium, spacing: float) -> float:
    x, surface = medium.grid.x, medium.grid.surface[0]
    rises = [np.abs(np.interp(x + s, x, surface) - surface) for s in (-spacing, spacing)]
    return float(np.max(rises)) / spacing


def stable_step(medium: Medium, relaxation: Relaxation, spacing: float, bottom: float) -> float:
    """The longest time step for a mesh that ends at the depth `bottom`."""
    depth = medium.grid.depth
    fastest = medium.vp * np.sqrt(relaxation.limits(medium.inverse_qp)[0])
    tilt = _TILT_STIFFNESS * _steepness(medium, spacing)
    rates = [
        fastest[:, : np.searchsorted(depth, level) + 1].max() * np.hypot(1 + tilt, stiffness)
        for level, stiffness in ((bottom, 1), (3 * spacing, _SURFACE_STIFFNESS))
    ]
    return float(_SAFETY * 6 / 7 * spacing / max(rates))


def _rounded_down(value: float) -> float:
    unit = 10 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.floor(value / unit + 1e-9) * unit:.2g}")


def _absorption(fastest: float, clearance: float, length: float) -> float:
    """For stations `clearance` from a layer and `length` apart along it, whose waves graze it."""
    cosine = np.clip(2 * clearance / np.hypot(2 * clearance, length), *_COSINES)
    return float(_DECADES * np.log(10) * fastest / (2 * cosine))


def choose_scheme(medium: Medium, demand: Demand) -> Scheme:
    accuracy, top = demand.accuracy, demand.band[1]
    if demand.sh:  # its fastest wave is an S wave
        medium = replace(medium, vp=medium.vs, inverse_qp=medium.inverse_qs)
    wavelength = float(medium.vs.min()) / demand.dominant
    lowest = _lowest_path(medium, demand)
    depth = demand.depth or _depth(medium, demand, wavelength, lowest)
    if depth < demand.deepest:
        raise InputError(f"--depth {depth:g} ends above a station {demand.deepest:g} m deep.")
    rows = slice(np.searchsorted(medium.grid.depth, depth) + 1)
    slowest = RAYLEIGH_OVER_VS * float(medium.vs[:, rows].min())
    relaxation = _relaxation(
        np.array([medium.inverse_qp[:, rows], medium.inverse_qs[:, rows]]), demand
    )

    # Errors grow along the path, until attenuation has taken the short waves that carry them.
    cycles = max(min(demand.reach / slowest, demand.duration) * demand.dominant, 1.0)
    least = float(medium.inverse_qs[:, 0].min()) if len(relaxation.corners) else 0.0
    cycles = float(np.clip(1 / (1 / cycles + 2 * least), 1, 12))
    shortest = slowest / top / np.hypot(1, min(_steepness(medium, wavelength), _STEEPEST))
    points = max(accuracy.points * cycles**0.3, 1.2 * _FEWEST_POINTS)
    spacing = demand.spacing or _rounded_down(shortest / points)
    if shortest / spacing < _FEWEST_POINTS:
        warn(
            f"--spacing {spacing:g} is too coarse: the slowest wave has {shortest / spacing:.1f} "
            f"points per wavelength at {top:.3g} Hz, and will be distorted. The default is "
            f"{_rounded_down(shortest / points):g} m.",
            Concern.HIGH,
        )
    if (steepness := _steepness(medium, spacing)) > _STEEPEST:
        angle = np.degrees(np.arctan(steepness))
        warn(f"the ground is up to {angle:.0f} degrees steep; waves lose accuracy beyond 45.")

    # A layer that is thin beside the wavelength has to damp so hard that it reflects.
    absorbing = 16 * int(np.clip(wavelength / spacing / 2, *_ABSORBING_CELLS) // 16)
    bottom = max(depth, 8 * spacing) + (absorbing + 2) * spacing
    limit = stable_step(medium, relaxation, spacing, bottom)
    turn = np.sqrt(24 * accuracy.phase / (2 * np.pi * cycles * 1.3))
    dt = demand.time_step or min(limit, turn / (2 * np.pi * 1.3 * demand.dominant))
    if dt > limit / _SAFETY:
        warn(
            f"--time-step {dt:g} is above the limit of stability, about {limit:.3g} s.",
            Concern.HIGH,
        )
    if demand.duration / dt > MAX_STEPS:
        raise InputError(
            f"a shot would take {demand.duration / dt:.3g} time steps, and the limit is "
            f"{MAX_STEPS:.3g}. Check that times are in s and velocities in m/s."
        )
    rows = slice(np.searchsorted(medium.grid.depth, bottom) + 1)
    fastest = float(medium.vp[:, rows].max())
    margin = max(wavelength * (1.5 if steepness > 1e-6 else 0.75), 6 * spacing)
    absorption = (
        _absorption(fastest, margin, demand.deepest),
        _absorption(fastest, max(depth - lowest, spacing), demand.reach),
    )
    contrast = max(np.ptp(np.log(each[:, rows])) for each in (medium.vp, medium.vs, medium.rho))
    guiding = min(float(contrast) / np.log(2), 1)
    layers = margin, absorbing, demand.band, absorption, guiding
    return Scheme(spacing, float(dt), depth, *layers, relaxation, demand.dtype, demand.sh)
