"""Rayleigh and Love modes of elastic layers over a half-space, in SI units.

Modes are numbered from 0 by rising phase velocity. Only trapped modes count, which are slower
than the half-space's vs; where a mode does not exist, every result is NaN.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcseis.data import Floats
from hpcseis.physics.layered.derivatives import differentiate
from hpcseis.physics.layered.roots import find_roots

_FREQUENCY_STEP = 1e-6


class ElasticLayers(NamedTuple):
    """Layers from the top down. `thickness` is one shorter, as the half-space has none."""

    thickness: Floats
    vp: Floats
    vs: Floats
    rho: Floats


class Sensitivity(NamedTuple):
    """Velocities at some points, and derivatives at fixed frequency, shaped (point, layer)."""

    phase: Floats
    group: Floats
    thickness: Floats
    vp: Floats
    vs: Floats
    rho: Floats


def _stack(medium: ElasticLayers) -> Floats:
    modulus = np.multiply(medium.rho, np.square(medium.vs, dtype=float))
    return np.array([np.append(medium.thickness, 0), medium.vp, medium.vs, modulus / modulus[-1]])


def _angular(frequencies: ArrayLike) -> Floats:
    return 2 * np.pi * np.atleast_1d(np.asarray(frequencies, float))


def phase_velocities(
    medium: ElasticLayers, frequencies: ArrayLike, modes: int = 1, wave: str = "rayleigh"
) -> Floats:
    """The first `modes` modes, shaped (mode, frequency)."""
    omegas = _angular(frequencies)
    roots = np.full((modes, len(omegas)), np.nan)
    find_roots(_stack(medium), wave == "love", omegas, np.full(len(omegas), float(modes)), roots)
    return roots


def phase_velocity(
    medium: ElasticLayers, frequencies: ArrayLike, mode: ArrayLike = 0, wave: str = "rayleigh"
) -> Floats:
    """One value per frequency; `mode` is one number, or one for each frequency."""
    omegas, column = np.unique(_angular(frequencies), return_inverse=True)
    numbers = np.broadcast_to(np.asarray(mode, int), column.shape)
    wanted = np.zeros(len(omegas))
    np.maximum.at(wanted, column, numbers + 1.0)
    roots = np.full((numbers.max(initial=0) + 1, len(omegas)), np.nan)
    find_roots(_stack(medium), wave == "love", omegas, wanted, roots)
    return roots[numbers, column]


def _at_roots(medium: ElasticLayers, omegas: Floats, phase: Floats, wave: str) -> Sensitivity:
    group = np.full(len(phase), np.nan)
    out = np.full((4, len(phase), len(medium.vs)), np.nan)
    differentiate(_stack(medium), wave == "love", omegas, phase, group, out)
    return Sensitivity(phase, group, out[0, :, :-1], out[1], out[2], out[3] / medium.rho)


def phase_sensitivity(
    medium: ElasticLayers, frequencies: ArrayLike, mode: ArrayLike = 0, wave: str = "rayleigh"
) -> Sensitivity:
    """Phase and group velocity, and the analytic derivatives of phase velocity."""
    phase = phase_velocity(medium, frequencies, mode, wave)
    return _at_roots(medium, _angular(frequencies), phase, wave)


def group_sensitivity(
    medium: ElasticLayers, frequencies: ArrayLike, mode: ArrayLike = 0, wave: str = "rayleigh"
) -> Sensitivity:
    """As `phase_sensitivity`, with the derivatives of group velocity.

    They need the slope with frequency of the analytic ones (Rodi et al. 1975), which is a
    central difference along the mode's tangent.
    """
    here, omegas = phase_sensitivity(medium, frequencies, mode, wave), _angular(frequencies)
    ratio = here.group / here.phase
    lower, upper = (
        _at_roots(medium, omegas * (1 + step), here.phase * (1 + step * (1 - 1 / ratio)), wave)
        for step in (-_FREQUENCY_STEP, _FREQUENCY_STEP)
    )
    ratio = ratio[:, None]
    derivatives = (
        ratio * (2 - ratio) * middle + ratio**2 * (high - low) / (2 * _FREQUENCY_STEP)
        for low, middle, high in zip(lower[2:], here[2:], upper[2:], strict=True)
    )
    return Sensitivity(here.phase, here.group, *derivatives)


class AttenuationKernel(NamedTuple):
    """alpha = p @ (1 / Qp) + s @ (1 / Qs), in 1/m. Both are shaped (frequency, layer)."""

    p: Floats
    s: Floats


def attenuation_kernel(medium: ElasticLayers, frequencies: Floats) -> AttenuationKernel:
    """Of the fundamental Rayleigh mode, with phase velocity c; NaN where it is not trapped.

    alpha = pi f / c² sum(vp dc/dvp / Qp + vs dc/dvs / Qs) over the layers (Anderson et al. 1965).
    """
    mode = phase_sensitivity(medium, frequencies)
    factor = (np.pi * frequencies / mode.phase**2)[:, None]
    return AttenuationKernel(factor * medium.vp * mode.vp, factor * medium.vs * mode.vs)
