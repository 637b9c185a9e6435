"""The one regularisation of gridded models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct, idct

from hpcseis.data import Floats, Grid
from hpcseis.inversion import constants as c
from hpcseis.inversion.slabs import Slabs


def in_plan(slabs: Slabs, values: Floats, inverse: bool) -> Floats:
    """Collective. The orthonormal cosine transform in x and y."""
    transform = idct if inverse else dct
    values = transform(values, axis=1, norm="ortho")
    if slabs.shape[0] == 1:
        return values
    return slabs.along_y(values, lambda share: transform(share, axis=0, norm="ortho"))


@dataclass(frozen=True, eq=False)
class Smoothness:
    """A change from the start model as S @ variables, at the price weight |variables|² / 2.

    The variables are cosine coefficients, and S S' is the covariance of the change. Above the
    smoothing lengths the price is the squared gradient of the change; finer detail is suppressed
    much harder. Unit noise gives a change of about one. The lengths, in m, hold at the ground;
    the vertical one grows with the rows, and the horizontal one from the depth `level_to` on.
    """

    grid: Grid
    horizontal: float
    vertical: float
    outer: float = c.OUTER
    level_to: float = 0.0


class Smoother:
    """The S of a `Smoothness`, and its transpose, on this rank's slab. All is collective."""

    def __init__(self, smoothness: Smoothness, slabs: Slabs) -> None:
        self._slabs, grid, horizontal = slabs, smoothness.grid, smoothness.horizontal
        steps = np.ptp(grid.y) / max(len(grid.y) - 1, 1) or 1, grid.spacing, grid.depth[1]
        ky, kx, kz = np.ix_(
            *(np.pi * np.arange(n) / (n * h) for n, h in zip(grid.shape, steps, strict=True))
        )
        across, down = np.hypot(ky[slabs.rows], kx), smoothness.vertical * kz
        spectrum = (1 + smoothness.outer**2 * ((horizontal * across) ** 2 + down**2)) ** -0.5
        spectrum /= 1 + down**2
        # A hard cut: with a soft one, a low weight grows a spot under each shot to retime it.
        cut, below = np.exp(-((horizontal * across) ** 2) / 2), grid.depth - smoothness.level_to
        self._taper = cut / (1 + (c.WIDENING * below.clip(0) * across) ** 2)
        power = slabs.world.sum(np.array([np.sum((spectrum * self._taper[..., :1]) ** 2)]))[0]
        self._gain = spectrum / np.sqrt(power / np.prod(grid.shape))

    def change(self, variables: Floats) -> Floats:
        by_depth = self._taper * idct(self._gain * variables, norm="ortho")
        return in_plan(self._slabs, by_depth, inverse=True)

    def transpose(self, by_change: Floats) -> Floats:
        by_depth = self._taper * in_plan(self._slabs, by_change, inverse=False)
        return self._gain * dct(by_depth, norm="ortho")
