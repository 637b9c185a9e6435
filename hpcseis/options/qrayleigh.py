from __future__ import annotations

from typing import Literal

from pydantic import Field, PositiveFloat

from hpcseis.options._command import Command, Input
from hpcseis.options._records import GEOMETRY, RECORDS, RecordsOptions
from hpcseis.options._shared import TOPOGRAPHY, StepOptions


class QrayleighOptions(RecordsOptions, StepOptions):
    aperture: PositiveFloat | None = None
    """The length of line behind each profile, in m. Default: from the spread and wavelengths."""
    min_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records, or the whole table."""
    max_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records, or the whole table."""
    damping: PositiveFloat | None = None
    """A fixed damping, in 1/m. Default: for each profile, by the rule."""
    rule: Literal["likelihood", "l-curve", "l-value"] = "likelihood"
    """Take the damping that makes the data likeliest, the L-curve's corner, or Xia's least L."""
    max_q: float = Field(1000.0, ge=10, le=1e6)
    """Upper bound of Q."""


COMMAND = Command(
    "qrayleigh",
    60,
    "Measure the attenuation of Rayleigh waves, and invert it for layered Q.",
    QrayleighOptions,
    (
        Input("records", f"{RECORDS.help} Or a table such as attenuation.csv.", many=True),
        Input("model", "The velocities: a model.h5 or a layers table, with vp and vs.", flag=True),
        GEOMETRY,
        TOPOGRAPHY,
    ),
    ("attenuation.csv", "profiles.csv", "model.h5"),
)
