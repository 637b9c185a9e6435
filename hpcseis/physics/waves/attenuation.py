"""Standard linear solids that hold Q nearly constant over a band.

A modulus is M0 (1 + (g(f) - Re g(reference)) / Q), where 1 / Q is the dissipation and
g = sum of weight i f / (corner + i f). All cells share the corners and weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from hpcseis.data import Floats

MOST_MECHANISMS = 5
LOWEST_Q = 3.0  # below about this, the relaxed modulus is no longer positive


@dataclass(frozen=True, eq=False)
class Relaxation:
    corners: Floats  # Hz; none for an elastic medium
    weights: Floats
    reference: float  # Hz; velocities are phase velocities at this frequency

    def response(self, frequency: Any) -> Any:
        turning = 1j * np.asarray(frequency)[..., None]
        return (self.weights * turning / (self.corners + turning)).sum(axis=-1)

    def dissipation_at(self, frequency: Floats, dissipation: float) -> Floats:
        """The 1 / Q that waves meet in a medium that asks for `dissipation`."""
        modulus = 1 + dissipation * (self.response(frequency) - self.response(self.reference).real)
        return modulus.imag / modulus.real

    def limits(self, dissipation: Any) -> Floats:
        """The unrelaxed and the relaxed modulus, over rho v^2."""
        response = self.response(self.reference)
        cosine = (1 + (dissipation * response.imag) ** 2) ** -0.5
        rises = (self.weights.sum() - response.real, -response.real)
        return np.array([(cosine + cosine**2) / 2 * (1 + dissipation * rise) for rise in rises])

    def recursion(self, dt: float) -> tuple[Floats, float]:
        """Rows of (decay, gain) for the memory, and the share of it that acts at once."""
        half = np.pi * self.corners * dt
        decay, share = (1 - half) / (1 + half), self.weights / self.weights.sum()
        at_once = share * (1 - decay) / (2 * decay)
        return np.column_stack([decay, at_once * (1 + decay)]), float(at_once.sum())


ELASTIC = Relaxation(np.zeros(0), np.zeros(0), 1.0)


def misfit_of(relaxation: Relaxation, band: tuple[float, float], dissipations: Floats) -> float:
    """The largest relative error of Q over the band, for these values of 1 / Q."""
    frequency = np.geomspace(*band, 40)
    return max(
        float(np.abs(q / relaxation.dissipation_at(frequency, q) - 1).max()) for q in dissipations
    )


def fit_relaxation(
    band: tuple[float, float], reference: float, dissipation: float, count: int
) -> Relaxation:
    """Fit `count` mechanisms. The fit is best for a 1 / Q of `dissipation`."""
    # Points crowd to the ends, so that least squares comes close to the least worst error.
    place = (1 - np.cos(np.linspace(0, np.pi, 40))) / 2
    frequency = band[0] * (band[1] / band[0]) ** place

    def built(logarithms: Floats) -> Relaxation:
        return Relaxation(np.exp(logarithms[:count]), np.exp(logarithms[count:]), reference)

    edges = np.linspace(np.log(band[0] / 3), np.log(band[1] * 3), 2 * count + 1)
    lower = np.repeat([edges[0], -10], count)
    upper = np.repeat([edges[-1], 3], count)
    found = least_squares(
        lambda each: built(each).dissipation_at(frequency, dissipation) / dissipation - 1,
        np.concatenate([edges[1::2], np.zeros(count)]),
        bounds=(lower, upper),
        max_nfev=60,
    )
    return built(found.x)


def fewest_mechanisms(
    band: tuple[float, float], reference: float, dissipation: float, tolerance: float
) -> Relaxation:
    for count in range(1, MOST_MECHANISMS + 1):
        relaxation = fit_relaxation(band, reference, dissipation, count)
        if misfit_of(relaxation, band, np.array([dissipation])) <= tolerance:
            break
    return relaxation
