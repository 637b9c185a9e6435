"""What the driver is told, and what it gives back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcseis.inversion.sampling import Sampling
from hpcseis.inversion.terms import Properties
from hpcseis.numerics.robust import Fit, Loss


@dataclass(frozen=True)
class Settings:
    iterations: int
    threads: int
    weight: float | None = None  # None: found from the errors
    robust: bool = True
    unit: tuple[str, float] = ("", 1.0)  # the RMS is shown in this unit, times this factor
    checkpoint: Path | None = None
    checkpoint_interval: float | None = None
    fingerprint: str = ""  # of all that the result depends on
    deadline: float | None = None  # on the clock of time.monotonic
    sampling: Sampling = field(default_factory=Sampling)
    # If not, the outcome's fit may be that of a draw, and the caller judges all the data.
    judges_all: bool = True
    probes: bool = True  # if not, one curvature serves all variables: for few, noisy data
    first_scale: float | None = None  # of the robust loss; None: from the start model's fit
    closeness: float = 1.0  # times the chi2 at which noise might just explain the misfit
    room: float = math.inf  # bytes of a rank, for what the products of Gauss-Newton steps reuse
    linear_steps: int = 0  # of conjugate gradients in a Gauss-Newton step; 0 for quasi-Newton


@dataclass(frozen=True, eq=False)
class Outcome:
    model: Properties  # whole, for every rank
    fit: Fit
    loss: Loss
    history: list[dict[str, float]]  # row 0 is the start model
    stop_reason: str
    optimiser: str
    shots_solved: int = 0  # each as often as it was
    dictionary_seconds: float | None = None  # of processor time

    def summary(self) -> dict[str, Any]:
        seconds = self.dictionary_seconds
        return ({} if seconds is None else {"dictionary_seconds": seconds}) | {
            "optimiser": self.optimiser,
            "iterations": len(self.history) - 1,
            "rms": self.fit.rms,
            "chi2": self.fit.chi2,
            "used": self.fit.used,
            "rejected": self.fit.count - self.fit.used,
            "stop_reason": self.stop_reason,
            "shots_solved": self.shots_solved,
            "weight": self.history[-1]["weight"],
            "history": self.history,
        }
