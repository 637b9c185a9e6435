"""Whether t* shows attenuation at all, and how well it tells Q."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcseis.data import Floats
from hpcseis.geometry.layout import Layout
from hpcseis.methods.tstar import constants as c
from hpcseis.methods.tstar.trend import Trend
from hpcseis.numerics.robust import Loss, group_levels


@dataclass(frozen=True, eq=False)
class PathLosses:
    """t* less the receiver terms, NaN where it takes no part. A `path` is a model's t*."""

    tstar: Floats
    errors: Floats
    layout: Layout
    has_shot_terms: bool

    def left_by(self, path: Floats | float, loss: Loss) -> Floats:
        """What neither the path nor the best shot terms explain."""
        left = self.tstar - path
        if not self.has_shot_terms:
            return left
        return left - group_levels(left, self.errors, self.layout.shot, loss)

    def misfit(self, path: Floats | float, loss: Loss) -> float:
        """Per value; about 1 for noise."""
        residuals = (self.left_by(path, loss) / self.errors)[np.isfinite(self.tstar)]
        return 2 * loss.value(residuals) / len(residuals)

    @property
    def chance(self) -> float:
        """The most that noise adds to that."""
        return max(c.CHANCE * float(np.sqrt(2 / np.isfinite(self.tstar).sum())), c.LEAST_CHANCE)

    def has_structure(self, trend: Trend, times: Floats) -> bool:
        """Whether one Q leaves clearly more than noise."""
        return self.misfit(max(trend.dissipation, 0) * times, Loss(3.0)) > 1 + self.chance

    def explained(self, path: Floats, loss: Loss, trend: Trend) -> tuple[float, bool]:
        """The share of the misfit beyond noise that Q removes, and whether that proves bodies."""
        lossless, left = self.misfit(0.0, loss), self.misfit(path, loss)
        gain = lossless - left
        share = gain / max(lossless - min(left, 1), 1e-12)
        in_doubt = trend.is_reversed or len(self.layout.shots) < c.FEWEST_SHOTS
        if in_doubt and gain < c.EXPLAINED_IN_DOUBT * lossless:
            return share, False
        return share, bool(share > c.EXPLAINED and gain > self.chance)

    def is_confirmed(self, path: Floats, by_halves: list[Floats], loss: Loss) -> bool:
        """Whether the model of the even shots, and that of the odd, predicts much of the others."""
        crossed = np.where(self.layout.shot % 2, by_halves[0], by_halves[1])
        lossless, by_all, by_others = (
            self.misfit(each, loss) for each in (0 * path, path, crossed)
        )
        return lossless - by_others > c.CONFIRMED * (lossless - by_all)


def relative_error(halves: list[Floats], dissipation: Floats, trend: Trend) -> Floats:
    """Half the shots stray from all of them about as far as all do from the truth."""
    squares = np.mean((np.array(halves) - dissipation) ** 2, axis=0)
    stray, level = (gaussian_filter(each, c.ERROR_BLUR) for each in (squares, dissipation**2))
    # Both halves share the bias of the measurement.
    return np.hypot(
        np.sqrt(stray / level), trend.is_significant and trend.error / trend.dissipation
    )
