"""The diagonal of the misfit's curvature in the optimiser's variables, to precondition them.

The gradient for random residuals of unit size has the curvature as its covariance. A few such
gradients are enough, as neighbouring horizontal wavenumbers have nearly the same curvature.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcseis.data import Floats
from hpcseis.inversion import constants as c
from hpcseis.inversion.objective import Objective
from hpcseis.numerics.robust import Loss


@dataclass(frozen=True)
class _Probe(Loss):
    """Scrambles each residual by its value, so the draw is the same on any number of ranks."""

    frequency: float

    def slope(self, residuals: Floats) -> Floats:
        return np.sqrt(2) * np.sin(self.frequency * residuals + 1)


def probe_curvature(objective: Objective, variables: Floats) -> Floats:
    """Collective. This rank's part of it."""
    parameters, slabs = objective.parameters, objective.parameters.slabs
    probed = (objective(variables, _Probe(1.0, frequency)) for frequency in (1000.0, 1618.0))
    power = np.mean([each.gradient**2 for each in probed], axis=0).reshape(parameters.shape)
    plan = slabs.shape[:2]
    along_y, along_x = (np.arange(count) * max(plan) / count for count in plan)
    widths = np.hypot(along_y[:, None], along_x) / c.FIRST_BAND
    band = (np.log1p(widths * (c.BAND_GROWTH - 1)) / np.log(c.BAND_GROWTH)).astype(int)
    counts, band, by_column = np.bincount(band.ravel()), band[slabs.rows], power.swapaxes(1, 2)
    sums = np.array([by_column[band == number].sum(axis=0) for number in range(len(counts))])
    means = slabs.world.sum(sums) / np.maximum(counts, 1)[:, None, None]
    # Probes add up in power, so those of a subset have been scaled up once too often.
    return means[band].swapaxes(1, 2).ravel() / objective.inflation
