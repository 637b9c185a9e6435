"""The one robust weighting and spread, and statistics that add up over shots and ranks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri

from hpcseis.data import Floats

_KNEE = 2.5  # in scales: where the pull of a residual peaks
_OUTLIER = 4.0  # in scales: beyond this a datum is reported as not used
_BINS_PER_OCTAVE, _BINS = 16, 320  # a histogram of residuals from 1 error upward
_MOST_REWEIGHTINGS = 60


def trust(residuals: Any, knee: Any = _KNEE) -> Any:
    """The weight 1 / sqrt(1 + (residual / knee)^4), with which least squares pulls like `Loss`.

    Its square is for fits in which an outlier is another wave, and must have no pull at all.
    """
    return 1 / np.hypot(1, (residuals / knee) ** 2)


def spread(values: Any, share: float = 0.5) -> float:
    """A standard deviation about zero, from the size that this share of the values stays under."""
    return float(np.quantile(np.abs(values), share) / ndtri((1 + share) / 2))


@dataclass(frozen=True)
class Loss:
    """knee² asinh((r / knee)²) / 2: least squares near zero, with a pull that fades as 1 / r.

    Residuals are in units of their errors; `scale` is the spread that counts as normal.
    """

    scale: float

    def value(self, residuals: Floats) -> float:
        knee = _KNEE * self.scale
        return float(0.5 * knee**2 * np.arcsinh((residuals / knee) ** 2).sum())

    def slope(self, residuals: Floats) -> Floats:
        return residuals / np.hypot(1, (residuals / (_KNEE * self.scale)) ** 2)

    def weight(self, residuals: Floats) -> Floats:
        return trust(residuals, _KNEE * self.scale)

    def keeps(self, residuals: Floats) -> NDArray[np.bool_]:
        return np.abs(residuals) <= _OUTLIER * self.scale


@dataclass(frozen=True)
class Fit:
    """How well a model fits. `sums` of two sets of data add up to those of both."""

    sums: Floats

    @classmethod
    def empty(cls) -> Fit:
        return cls(np.zeros(4 + _BINS))

    @classmethod
    def of(cls, residuals: Floats, errors: Floats, loss: Loss) -> Fit:
        kept = loss.keeps(residuals)
        squares = residuals[kept] ** 2
        level = np.log2(np.clip(np.nan_to_num(np.abs(residuals)), 1, None)) * _BINS_PER_OCTAVE
        counts = np.bincount(np.minimum(level, _BINS - 1).astype(int), minlength=_BINS)
        head = [loss.value(residuals), kept.sum(), squares.sum(), squares @ errors[kept] ** 2]
        return cls(np.concatenate([head, counts]))

    @property
    def misfit(self) -> float:
        return float(self.sums[0])

    @property
    def used(self) -> int:
        return round(self.sums[1])

    @property
    def count(self) -> int:
        return round(self.sums[4:].sum())

    @property
    def chi2(self) -> float:
        """The mean squared residual of the used data, in errors."""
        return float(self.sums[2] / max(self.used, 1))

    @property
    def rms(self) -> float:
        """Of the used data, in their own units."""
        return float(np.sqrt(self.sums[3] / max(self.used, 1)))

    def quantile(self, share: float) -> float:
        """The size, 1 or more, that this share of all residuals stays under."""
        level = np.searchsorted(np.cumsum(self.sums[4:]), share * self.count)
        return float(2 ** (level / _BINS_PER_OCTAVE))


def group_medians(values: Floats, group: NDArray[np.intp], count: int = 0) -> Floats:
    """The median of each of `count` or more groups, numbered from 0; 0 for an empty one."""
    medians = np.zeros(max(group.max(initial=0) + 1, count))
    found = pd.Series(values).groupby(group).median()
    medians[found.index] = found
    return medians


def group_means(values: Floats, weights: Floats, group: NDArray[np.intp]) -> Floats:
    return np.bincount(group, weights * values) / np.maximum(np.bincount(group, weights), 1e-300)


def group_levels(values: Floats, errors: Floats, group: NDArray[np.intp], loss: Loss) -> Floats:
    """For each value, the constant of its group that leaves the least loss. NaN takes no part.

    At that level the loss does not change with it, so a gradient needs no further term.
    """
    given, found = np.isfinite(values), np.zeros(group.max(initial=0) + 1)
    values, errors, own = values[given], errors[given], group[given]
    levels = group_medians(values, own)
    for _ in range(_MOST_REWEIGHTINGS if len(values) else 0):
        before = levels[own]
        levels = group_means(values, loss.weight((values - before) / errors) / errors**2, own)
        if np.abs((levels[own] - before) / errors).max() < 1e-4:
            break
    found[: len(levels)] = levels
    return found[group]
