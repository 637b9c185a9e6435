from __future__ import annotations

from pydantic import NonNegativeFloat, PositiveFloat

from hpcseis.options._command import Command, Input, optional
from hpcseis.options._shared import TOPOGRAPHY, StepOptions, TableOptions


class StaticsOptions(StepOptions, TableOptions):
    datum: float | None = None
    """The elevation of a flat datum, in m. Default: the mean of the ground."""
    floating_datum: PositiveFloat | None = None
    """In place of a flat datum, the ground smoothed over this length, in m."""
    base_depth: NonNegativeFloat | None = None
    """The depth below the ground to which the model is removed, in m. Default: its coverage."""
    replacement_vp: PositiveFloat | None = None
    """The P velocity between base and datum, in m/s. Default: the model's just under the base."""
    replacement_vs: PositiveFloat | None = None
    """The S velocity between base and datum, in m/s. Default: the model's just under the base."""
    relative: bool = False
    """Subtract the mean from each kind of static."""
    scale_p: PositiveFloat | None = None
    """Add the column scaled_p_static: the P static times this Vp/Vs ratio, for comparison."""


COMMAND = Command(
    "statics",
    80,
    "Compute P and S statics from a model.",
    StaticsOptions,
    (
        Input("model", "A model.h5 or a layers table."),
        optional(
            "geometry",
            "The stations: a survey.h5, a table of sources and receivers, one of x, z, or SPS "
            "files. Default: every column of the model.",
            many=True,
        ),
        TOPOGRAPHY,
    ),
    ("statics.csv",),
)
