"""The one search for the weight of the regularisation, and the one rule for stopping.

An inversion runs in stages. Each lowers the weight, and narrows the loss towards the stated errors.
It ends as the used data come to fit their errors, or when a lower weight buys no better fit.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcseis.inversion import constants as c
from hpcseis.inversion.settings import Settings
from hpcseis.messages import progress
from hpcseis.numerics.robust import Fit, Loss

FITTED = "fitted to the errors"
START_FITS = "the start model fits the errors"
STALLED = "the fit no longer improves"
CONVERGED = "converged at the given weight"
OUT_OF_ITERATIONS = "iteration limit"


def normal_scale(fit: Fit) -> float:
    """The spread of the residuals that are no outliers, in errors; 1 or more."""
    return max(1.0, fit.quantile(c.NORMAL_SHARE) / c.NORMAL_QUANTILE)


def first_scale(fit: Fit) -> float:
    """Wide at first: until the model has had its chance, an anomaly looks like outliers."""
    return max(1.0, min(fit.quantile(0.99) / 2, 4 * fit.quantile(c.NORMAL_SHARE)))


@dataclass
class Schedule:
    settings: Settings
    weight: float
    scale: float  # of the loss
    stalls: int = 0  # stages in a row that gained little
    history: list[dict[str, float]] = field(default_factory=list)  # row 0 is the start model
    reason: str = ""  # to stop, once there is one

    def saved(self) -> dict[str, Any]:
        held = {name: value for name, value in vars(self).items() if name != "settings"}
        return held | {"history": list(self.history)}

    @property
    def loss(self) -> Loss:
        return Loss(self.scale)

    @property
    def is_searching(self) -> bool:
        return self.settings.weight is None

    def excess(self, fit: Fit) -> float:
        """chi2 over its target, which is 1 and what noise is likely to add by chance."""
        chance = min(c.MOST_CHANCE, c.CHANCE * np.sqrt(2 / max(fit.used, 1)))
        return fit.chi2 / (1 + chance) / self.settings.closeness

    def record(self, fit: Fit, shown: bool = True) -> None:
        """Count an iteration, or at first the start model."""
        if shown:
            unit, factor = self.settings.unit
            progress(
                f"iteration {len(self.history):3d}  rms {fit.rms * factor:.4g} {unit}  "
                f"chi2 {fit.chi2:.3f}  used {fit.used}/{fit.count}  weight {self.weight:.3g}"
            )
        if not self.history and self.is_searching and self.excess(fit) <= 1:
            self.reason = START_FITS
        self.history.append({"chi2": fit.chi2, "rms": fit.rms, "weight": self.weight})
        if len(self.history) > self.settings.iterations:
            self.reason = self.reason or OUT_OF_ITERATIONS

    def narrowed(self, fit: Fit) -> float:
        """The scale of the loss for what comes next."""
        if not self.settings.robust:
            return self.scale
        return min(self.scale, max(normal_scale(fit), self.scale / c.NARROWING))

    def stall(self) -> None:
        self.reason = self.reason or (STALLED if self.is_searching else CONVERGED)

    def end_stage(self, fit: Fit, gain: float) -> None:
        """Begin the next, or stop. This one has lowered the misfit by the share `gain`."""
        scale = self.narrowed(fit)
        needed = c.STALL_GAIN if self.is_searching else c.SETTLED
        stalled = abs(gain) < needed and scale > c.STILL_NARROWING * self.scale
        self.stalls = (self.stalls + 1) * int(stalled)
        if self.stalls >= c.STALLS:
            self.stall()
        if not self.reason:
            self.scale = scale
            if self.is_searching:
                self.weight *= c.COOLING if self.excess(fit) < 1 else 1 / c.COOLING
