"""The options of every command that runs the inversion driver."""

from __future__ import annotations

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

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
    wall_time: PositiveFloat | None = None
    """Stop with a checkpoint and exit code 75 before this many seconds have passed."""
    checkpoint_interval: NonNegativeFloat = 10.0
    """Seconds between checkpoints."""
