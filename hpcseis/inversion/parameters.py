"""The map from the optimiser's variables to a smooth, bounded model.

The variables are cosine coefficients, scaled so that their squared norm is the regularisation
term: |(1 - Lh^2 d2/dx2 - Lh^2 d2/dy2 - Lv^2 d2/dz2) u|^2 for the change u from the start model.
That also preconditions the problem. A logistic curve in the logarithm then keeps the bounds,
which smoothing alone would not.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dctn, idctn
from scipy.special import expit, logit

from hpcseis.data.grid import Floats

_OFF_BOUND = 0.01  # a start value on a bound could never leave it


@dataclass(frozen=True, eq=False)
class Unknown:
    """A positive property on a grid, with its start values and bounds."""

    start: Floats
    lower: float
    upper: float


class Parameters:
    """Zero gives the start model, and unit noise changes its logarithm by about one."""

    def __init__(self, unknowns: Sequence[Unknown], lengths: Sequence[float]) -> None:
        """`lengths` are the smoothing lengths along each axis of the grid, in cells."""
        start = np.log([unknown.start for unknown in unknowns])
        per_unknown = (-1,) + (1,) * len(lengths)
        self._floor = np.log([unknown.lower for unknown in unknowns]).reshape(per_unknown)
        self._span = np.log([u.upper / u.lower for u in unknowns]).reshape(per_unknown)
        self._start = logit(np.clip((start - self._floor) / self._span, _OFF_BOUND, 1 - _OFF_BOUND))
        self._axes = tuple(axis for axis in range(1, start.ndim) if start.shape[axis] > 1)

        wavenumbers = np.ix_(*(np.pi * np.arange(count) / count for count in start.shape[1:]))
        roughness = sum((length * k) ** 2 for length, k in zip(lengths, wavenumbers, strict=True))
        spectrum = 1 / (1 + np.asarray(roughness))
        self._gain = spectrum / np.sqrt(np.mean(spectrum**2)) * 4 / self._span
        self.shape = start.shape
        self.size = start.size

    def model(self, variables: Floats) -> Floats:
        """Shaped (unknown, *grid)."""
        change = idctn(self._gain * variables.reshape(self.shape), axes=self._axes, norm="ortho")
        return np.exp(self._floor + self._span * expit(self._start + change))

    def pull_back(self, model: Floats, gradient: Floats) -> Floats:
        """Turn a gradient for the model into one for the variables."""
        level = (np.log(model) - self._floor) / self._span
        by_change = gradient * model * self._span * level * (1 - level)
        return (self._gain * dctn(by_change, axes=self._axes, norm="ortho")).ravel()
