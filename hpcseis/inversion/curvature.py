"""The diagonal of the misfit's curvature in the optimiser's variables, to precondition them.

The gradient for random residuals of unit size has the curvature as its covariance. A few such
gradients are enough, as neighbouring horizontal wavenumbers have nearly the same curvature.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.numerics.robust import Loss

_FIRST_BAND, _BAND_GROWTH = 3, 1.5  # bands of wavenumbers: the first one's width, and the ratio


@dataclass(frozen=True)
class _Probe(Loss):
    """Scrambles each residual by its value, so the draw is the same on any number of ranks."""

    frequency: float

    def slope(self, residuals: Floats) -> Floats:
        return np.sqrt(2) * np.sin(self.frequency * residuals + 1)


PROBES = (_Probe(1.0, 1000.0), _Probe(1.0, 1618.0))


def estimate_curvature(gradients: list[Floats], shape: tuple[int, ...]) -> Floats:
    """From whole gradients for `PROBES`; the variables are shaped (unknown, y, x, depth)."""
    power = np.mean(np.square(gradients), axis=0).reshape(shape)
    along_y, along_x = (np.arange(count) * max(shape[1:3]) / count for count in shape[1:3])
    widths = np.hypot(along_y[:, None], along_x) / _FIRST_BAND
    band = (np.log1p(widths * (_BAND_GROWTH - 1)) / np.log(_BAND_GROWTH)).astype(int)
    for number in np.unique(band):
        power[:, band == number] = power[:, band == number].mean(axis=1, keepdims=True)
    return power.ravel()
