"""The options of every command that runs the inversion driver."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from hpcseis.options._shared import StepOptions


class InversionOptions(StepOptions):
    iterations: NonNegativeInt = 300
    """The most iterations to run."""
    horizontal_smoothing: PositiveFloat | None = None
    """Smoothing length along the ground, in m; it grows with depth. Default: from the survey."""
    vertical_smoothing: PositiveFloat | None = None
    """Smoothing length in depth, in m; it grows with depth. Default: half the grid spacing."""
    weight: NonNegativeFloat | None = None
    """A fixed regularisation weight. Default: lowered until the data fit their errors."""
    robust: bool = True
    """Let outliers lose their pull; otherwise plain least squares."""
    sampling: Literal["full", "saa", "sa", "saa+", "sa+"] = "full"
    """All shots, one subset (saa), or a new one each iteration (sa); + makes updates sparse."""
    fraction: float | None = Field(None, gt=0, le=1)
    """The share of the shots in a subset. Default: 0.1, but at least 8 shots."""
    seed: NonNegativeInt = 0
    """The seed of the random subsets."""
    wall_time: PositiveFloat | None = None
    """Stop with a checkpoint and exit code 75 before this many seconds have passed."""
    checkpoint_interval: NonNegativeFloat | None = None
    """Seconds between checkpoints. Default: 10, or 20 times as long as one takes to write."""

    @model_validator(mode="after")
    def _fraction_needs_sampling(self) -> Self:
        if self.sampling == "full" and self.fraction not in (None, 1):
            raise ValueError("--fraction needs --sampling, such as --sampling sa.")
        return self
