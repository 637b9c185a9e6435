from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from hpcseis.options._command import Command, Input, optional
from hpcseis.options._inversion import InversionOptions
from hpcseis.options._shared import TOPOGRAPHY, PairTableOptions


class TomoOptions(InversionOptions, PairTableOptions):
    error: PositiveFloat | None = None
    """The error of every pick, in s. Default: the error column, or an estimate from the picks."""
    wave: Literal["p", "s"] = "p"
    """The wave that was picked: p gives vp, s gives vs."""
    time_unit: Literal["s", "ms", "us"] | None = None
    """The unit of times and errors in a file that states none. Default: s."""
    dimensions: int | None = Field(None, ge=2, le=3)
    """2 for a section, 3 for a volume. Default: 2 if the stations follow a line."""
    spacing: PositiveFloat | None = None
    """Horizontal grid spacing, in m. Default: from the station spacing."""
    depth: PositiveFloat | None = None
    """Depth of the grid below the ground, in m. Default: from the picks."""
    min_velocity: PositiveFloat | None = None
    """Lower bound, in m/s. Default: from the start model."""
    max_velocity: PositiveFloat | None = None
    """Upper bound, in m/s. Default: from the start model."""
    shot_terms: bool = False
    """Allow each shot a constant delay, for an unsteady trigger. It keeps spots from under them."""
    checkerboard: bool = False
    """Also invert a checkerboard with the same stations and errors, to show the resolution."""
    checkerboard_size: PositiveFloat | None = None
    """Width of a checker, in m. Default: from the survey."""
    bootstrap: int | None = Field(None, ge=2, le=1000)
    """Invert this many resamplings of the shots too, for the uncertainty of each cell."""
    solver: Literal["adjoint", "backprojection", "lsqr"] = "adjoint"
    """The adjoint-state method, or one of two classical methods that store rays."""
    rays: bool = False
    """Also draw rays through the final model."""

    @model_validator(mode="after")
    def _rays_take_all_shots(self) -> Self:
        extras = self.bootstrap, self.checkerboard, self.shot_terms, self.wall_time
        if self.solver != "adjoint" and (self.sampling != "full" or any(extras)):
            raise ValueError(
                "--sampling, --bootstrap, --checkerboard, --shot-terms and --wall-time need "
                "--solver adjoint."
            )
        return self


COMMAND = Command(
    "tomo",
    30,
    "Invert first-arrival picks for a velocity section or volume.",
    TomoOptions,
    (
        Input("picks", "Picks, as CSV, .sgt or a store (picks.h5)."),
        optional(
            "model",
            "Start model: a model.h5 or a layers table. Default: a profile fitted to the picks.",
        ),
        TOPOGRAPHY,
    ),
    ("model.h5", "predicted.csv"),
)
