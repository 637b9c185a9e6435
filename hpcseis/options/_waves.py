"""The options of the solver in time."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, PositiveFloat

from hpcseis.options._command import Options


class SolverOptions(Options):
    spacing: PositiveFloat | None = None
    """Grid spacing, in m. Default: from the slowest wave, the band and the offsets."""
    depth: PositiveFloat | None = None
    """Depth of the grid below the ground, in m. Default: from the model and the band."""
    time_step: PositiveFloat | None = None
    """Of the solver, in s. Default: the longest that is stable and accurate."""
    mechanisms: int | None = Field(None, ge=0, le=5)
    """Standard linear solids; 0 ignores Q. Default: the fewest that hold Q over the band."""
    reference_frequency: PositiveFloat | None = None
    """Where the model's velocities hold, in Hz. Default: the dominant frequency."""
    precision: Literal["single", "double"] = "single"
    """Of the wavefields."""
