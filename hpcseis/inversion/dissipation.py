"""The map from the optimiser's variables to a smooth 1/Q that is never negative."""

from __future__ import annotations

import numpy as np

from hpcseis.data.grid import Floats, Grid
from hpcseis.inversion.parameters import OUTER, Parameters, Unknown

_FAR = 1e100  # bounds so wide that the logarithm of the parent's model is linear
_ROUNDING = 0.1  # of `scale`: the width of the bend at the lower bound


class DissipationParameters(Parameters):
    """t* is linear in 1/Q, so this map is too, except where it bends towards its bounds.

    In the logarithm, a lossy body in nearly lossless ground is out of the optimiser's reach.
    Unit noise in the variables changes 1/Q by about `scale`.
    """

    def __init__(
        self,
        grid: Grid,
        unknown: Unknown,
        scale: float,
        horizontal: float,
        vertical: float,
        outer: float = OUTER,
    ) -> None:
        super().__init__(
            grid, [Unknown(np.ones(grid.shape), 1 / _FAR, _FAR)], horizontal, vertical, outer
        )
        self._lower, self._range, self._scale = unknown.lower, unknown.upper - unknown.lower, scale
        share = np.clip((unknown.start - self._lower) / self._range, None, 0.9)
        self._origin = self._unbent(np.maximum(self._opened(share), _ROUNDING / 2))

    def _opened(self, share: Floats) -> Floats:
        return np.arctanh(np.minimum(share, 1 - 1e-12)) * self._range / self._scale

    @staticmethod
    def _unbent(level: Floats) -> Floats:
        return level - _ROUNDING**2 / level

    def model(self, variables: Floats) -> Floats:
        line = self._origin + np.log(super().model(variables))
        level = (line + np.hypot(line, 2 * _ROUNDING)) / 2
        return self._lower + self._range * np.tanh(level * self._scale / self._range)

    def pull_back(self, model: Floats, gradient: Floats) -> Floats:
        share = (model - self._lower) / self._range
        level = np.maximum(self._opened(share), 1e-12)
        by_line = gradient * self._scale * (1 - share**2) / (1 + (_ROUNDING / level) ** 2)
        inner = np.exp(np.clip(self._unbent(level) - self._origin, *np.log([1 / _FAR, _FAR])))
        return super().pull_back(inner, by_line / inner)
