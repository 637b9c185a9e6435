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
    """Collective. This rank's part of it; the variables are shaped (unknown, y, x, depth)."""
    optimiser, shape = objective.optimiser, objective.parameters.shape
    probed = (objective(variables, _Probe(1.0, frequency)) for frequency in (1000.0, 1618.0))
    gradients = [optimiser.assemble(each.gradient) for each in probed]
    power = np.mean(np.square(gradients), axis=0).reshape(shape)
    along_y, along_x = (np.arange(count) * max(shape[1:3]) / count for count in shape[1:3])
    widths = np.hypot(along_y[:, None], along_x) / c.FIRST_BAND
    band = (np.log1p(widths * (c.BAND_GROWTH - 1)) / np.log(c.BAND_GROWTH)).astype(int)
    for number in np.unique(band):
        power[:, band == number] = power[:, band == number].mean(axis=1, keepdims=True)
    # Probes add up in power, so those of a subset have been scaled up once too often.
    return power.ravel()[optimiser.owned] / objective.inflation
