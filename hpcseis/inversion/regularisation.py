"""The one regularisation of gridded models."""

from __future__ import annotations

import numpy as np
from scipy.fft import dct, dctn, idct, idctn

from hpcseis.data import Floats, Grid
from hpcseis.inversion import constants as c


class Smoothness:
    """A change from the start model as S @ variables, at the price weight |variables|² / 2.

    The variables are cosine coefficients, and S S' is the covariance of the change. Above the
    smoothing lengths the price is the squared gradient of the change; finer detail is suppressed
    much harder. Unit noise gives a change of about one. The lengths, in m, hold at the ground;
    the vertical one grows with the rows, and the horizontal one from the depth `level_to` on.
    """

    def __init__(
        self,
        grid: Grid,
        horizontal: float,
        vertical: float,
        outer: float = c.OUTER,
        level_to: float = 0.0,
    ) -> None:
        self.shape, self._plan_axes = grid.shape, (0, 1) if grid.is_3d else (1,)
        steps = np.ptp(grid.y) / max(len(grid.y) - 1, 1) or 1, grid.spacing, grid.depth[1]
        ky, kx, kz = np.ix_(
            *(np.pi * np.arange(n) / (n * h) for n, h in zip(grid.shape, steps, strict=True))
        )
        across, down = np.hypot(ky, kx), vertical * kz
        spectrum = (1 + outer**2 * ((horizontal * across) ** 2 + down**2)) ** -0.5 / (1 + down**2)
        # A hard cut: with a soft one, a low weight grows a spot under each shot to retime it.
        cut = np.exp(-((horizontal * across) ** 2) / 2)
        self._taper = cut / (1 + (c.WIDENING * (grid.depth - level_to).clip(0) * across) ** 2)
        self._gain = spectrum / np.sqrt(np.mean((spectrum * self._taper[..., :1]) ** 2))

    def change(self, variables: Floats) -> Floats:
        by_depth = self._taper * idct(self._gain * variables, norm="ortho")
        return idctn(by_depth, axes=self._plan_axes, norm="ortho")

    def transpose(self, by_change: Floats) -> Floats:
        by_depth = self._taper * dctn(by_change, axes=self._plan_axes, norm="ortho")
        return self._gain * dct(by_depth, norm="ortho")
