"""One Q for a whole survey, from the growth of t* with time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.methods.tstar import constants as c
from hpcseis.numerics.robust import Loss, group_means, spread


class Trend(NamedTuple):
    """One 1/Q for the whole survey: the slope of t* against traveltime."""

    dissipation: float
    error: float

    @property
    def is_significant(self) -> bool:
        return self.dissipation > c.SIGNIFICANT * self.error

    @property
    def is_reversed(self) -> bool:
        return self.dissipation < -2 * self.error

    @property
    def least_q(self) -> float:
        return 1 / (max(self.dissipation, 0) + 2 * self.error)

    @property
    def summary(self) -> dict[str, float]:
        return {"mean_inverse_q": self.dissipation, "mean_inverse_q_error": self.error}

    @property
    def why_unmeasurable(self) -> str:
        if self.is_reversed:
            return (
                "t* falls along the rays, so interference or the near field shapes these spectra "
                "more than Q does."
            )
        bound = f"the mean Q is above {self.least_q:.3g}, or " if self.least_q > 2 else ""
        return (
            f"t* does not grow along the rays beyond its errors, so {bound}the data are too poor "
            "to tell Q."
        )

    def __str__(self) -> str:
        most = 1 / (self.dissipation - 2 * self.error)
        return f"Q = {1 / self.dissipation:.3g} (95 % range {self.least_q:.3g} to {most:.3g})"


def fit_trend(
    times: Floats, tstar: Floats, errors: Floats, shot: NDArray[np.intp], shot_terms: bool = True
) -> Trend:
    """Errors of t* run on along a gather, so many traces do not average them away."""
    weights = errors**-2
    for _ in range(8):
        x, y = (v - shot_terms * group_means(v, weights, shot)[shot] for v in (times, tstar))
        leverage = max(float(weights @ x**2), 1e-300)
        slope = float(weights @ (x * y)) / leverage
        left = y - slope * x
        scale = max(1, spread(left / errors, c.NORMAL_SHARE))
        weights = Loss(scale).weight(left / errors) / errors**2
    shots = len(np.unique(shot))
    scatter = np.sum(np.bincount(shot, weights * x * left) ** 2) * shots / max(shots - 1, 1)
    independent = min(len(times), c.INDEPENDENT_PER_SHOT * shots, c.MOST_INDEPENDENT)
    shared = scale**2 * len(times) / independent / leverage
    return Trend(slope, float(np.sqrt(max(scatter / leverage / leverage, shared))))
