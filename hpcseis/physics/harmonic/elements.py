"""One spectral element, and the wave equation on it: the only copy of it in frequency.

With u the displacement, z pointing down and time as exp(i omega t), the solution makes

    the integral of (sum over n of modulus_n strain_n² - rho omega² u²) / 2 - force . u

stationary, so the ground is free of traction. The strains and their moduli are:

    P-SV   dux/dx + duz/dz with rho (vp² - vs²);  dux/dx - duz/dz and dux/dz + duz/dx with rho vs²
    SH     duy/dx and duy/dz, both with rho vs²

Velocities are complex. Polynomials have degree 4 each way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hpcseis.data import Floats

ORDER = 4
_SAMPLES = 24  # of an element each way, in the mean that gives a point its material


class WaveEquation(NamedTuple):
    strains: Floats  # (strain, component, derivative by x or z)
    first_modulus: tuple[int, int]  # as a sum of rho vp² and rho vs²; other strains have rho vs²

    @property
    def components(self) -> int:
        return self.strains.shape[1]


P_SV = WaveEquation(np.array([[[1.0, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]), (1, -1))
SH = WaveEquation(np.array([[[1.0, 0]], [[0, 1]]]), (0, 1))


def _roots(coefficients: list[float]) -> Floats:
    """Of a Legendre series, moved to the interval from 0 to 1."""
    roots = legendre.legroots(coefficients).real  # numpy 2.5 gives real ones as complex
    return np.asarray(np.sort(roots) + 1) / 2


def lagrange(nodes: Floats, at: Floats, derivative: int = 0) -> Floats:
    """(at, node): the polynomials that are 1 at one node and 0 at the others."""
    series = np.linalg.inv(legendre.legvander(2 * nodes - 1, len(nodes) - 1))
    return np.asarray(legendre.legval(2 * at - 1, legendre.legder(series, derivative, 2)).T)


class Quadrature:
    """Points from 0 to 1. Each takes the mean of a material under its own polynomial."""

    def __init__(self, points: Floats) -> None:
        places, weights = legendre.leggauss(_SAMPLES)
        self.points, self.samples = points, (places + 1) / 2
        shares = lagrange(points, self.samples).T * weights / 2
        self.weights: Floats = shares.sum(axis=1)
        self.means: Floats = shares / self.weights[:, None]  # (point, sample)


NODES = _roots([0, 0, 0, -1, 0, 1])  # Lobatto's
# Along the line, this rule cancels the leading error of the phase (Ainsworth and Wajid 2010).
ACROSS = Quadrature(_roots([0, 0, 0, -ORDER / (ORDER + 1), 0, 1]))
# One point fewer lets soft layers give as they should, and keeps wet soil from locking.
DOWN = Quadrature(_roots([0, 0, 0, 0, 1]))

_MIDDLE = range(1, ORDER)
# As (column, row): the inner nodes, the top and the bottom between the corners, left, right.
_COLUMN, _ROW = np.transpose(
    [(i, k) for i in _MIDDLE for k in _MIDDLE]
    + [(i, k) for k in (0, ORDER) for i in _MIDDLE]
    + [(i, k) for i in (0, ORDER) for k in range(ORDER + 1)]
)
INNER_NODES = (ORDER - 1) ** 2


def shapes(across: Floats, down: Floats) -> Floats:
    """(3, place, node): each node's polynomial, and its derivatives across and down."""
    (x, by_x), (z, by_z) = (
        [lagrange(NODES, at, derivative)[:, index] for derivative in (0, 1)]
        for at, index in ((across, _COLUMN), (down, _ROW))
    )
    return np.array([x * z, by_x * z, x * by_z])


_POINTS = np.meshgrid(ACROSS.points, DOWN.points, indexing="ij")
AT_POINTS = np.ascontiguousarray(shapes(*(each.ravel() for each in _POINTS)))
