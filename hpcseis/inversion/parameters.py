"""The map from the optimiser's variables to a smooth, bounded model.

The variables are cosine coefficients of the change from the start model, scaled so that their
squared norm is the regularisation term. Above the smoothing lengths that term is the squared
gradient of the change; finer detail is suppressed much harder. A logistic curve in the logarithm
then keeps the bounds, which smoothing alone would not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, dctn, idct, idctn
from scipy.special import expit, logit

from hpcseis.data.grid import Floats, Grid

_OFF_BOUND = 0.01  # a start value on a bound could never leave it
_WIDENING = 0.25  # the horizontal length grows by this share of the depth, as resolution fades
OUTER = 12.0  # changes wider than this many lengths cost no less


@dataclass(frozen=True, eq=False)
class Unknown:
    """A positive property on a grid, with its start values and bounds."""

    start: Floats
    lower: float
    upper: float


class Parameters:
    """Zero gives the start model, and unit noise changes its logarithm by about one."""

    def __init__(
        self,
        grid: Grid,
        unknowns: Sequence[Unknown],
        horizontal: float,
        vertical: float,
        outer: float = OUTER,
    ) -> None:
        """The smoothing lengths hold at the ground; the vertical one grows with the rows."""
        start = np.log([unknown.start for unknown in unknowns])
        self._floor = np.log([unknown.lower for unknown in unknowns]).reshape(-1, 1, 1, 1)
        self._span = np.log([u.upper / u.lower for u in unknowns]).reshape(-1, 1, 1, 1)
        self._start = logit(np.clip((start - self._floor) / self._span, _OFF_BOUND, 1 - _OFF_BOUND))
        self._plan_axes = (1, 2) if grid.is_3d else (2,)
        self.shape, self.size = start.shape, start.size

        steps = (
            np.ptp(grid.y) / max(len(grid.y) - 1, 1) or 1,
            np.diff(grid.x).mean(),
            grid.depth[1],
        )
        ky, kx, kz = np.ix_(
            *(np.pi * np.arange(n) / (n * h) for n, h in zip(grid.shape, steps, strict=True))
        )
        across, down = np.hypot(ky, kx), vertical * kz
        spectrum = (1 + outer**2 * ((horizontal * across) ** 2 + down**2)) ** -0.5 / (1 + down**2)
        # A hard cut: with a soft one, a low weight grows a spot under each shot to retime it.
        cut = np.exp(-((horizontal * across) ** 2) / 2)
        self._taper = cut / (1 + (_WIDENING * grid.depth * across) ** 2)
        variance = np.mean((spectrum * self._taper[..., :1]) ** 2)
        self._gain = spectrum / np.sqrt(variance) * 4 / self._span

    def model(self, variables: Floats) -> Floats:
        """Shaped (unknown, y, x, depth)."""
        return np.exp(self._floor + self._span * expit(self._start + self._smooth(variables)))

    def _smooth(self, variables: Floats) -> Floats:
        by_depth = self._taper * idct(self._gain * variables.reshape(self.shape), norm="ortho")
        return idctn(by_depth, axes=self._plan_axes, norm="ortho")

    def push_forward(self, model: Floats, step: Floats) -> Floats:
        """The change of the model for a small step of the variables."""
        level = (np.log(model) - self._floor) / self._span
        return self._smooth(step) * model * self._span * level * (1 - level)

    def pull_back(self, model: Floats, gradient: Floats) -> Floats:
        """Turn a gradient for the model into one for the variables."""
        level = (np.log(model) - self._floor) / self._span
        by_change = gradient * model * self._span * level * (1 - level)
        by_depth = self._taper * dctn(by_change, axes=self._plan_axes, norm="ortho")
        return (self._gain * dct(by_depth, norm="ortho")).ravel()
