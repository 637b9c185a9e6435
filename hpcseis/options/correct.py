from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from hpcseis.options._command import Command, optional
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class CorrectOptions(RecordsOptions, StepOptions):
    wave: Literal["pp", "ps"] | None = None
    """The reflection: with ps, receivers get S corrections. Default: ps on horizontal traces."""
    residual_statics: Annotated[float, Field(gt=0, le=0.2)] | None = None
    """Add stack-power residual statics of up to this many s at each station."""
    gain_limit: Annotated[float, Field(ge=0, le=80)] = 20.0
    """The largest gain of the Q compensation, in dB. 0 corrects the phase alone."""
    reference_frequency: PositiveFloat | None = None
    """The frequency whose traveltime Q compensation keeps, in Hz. Default: the centroid."""
    base_depth: NonNegativeFloat | None = None
    """The depth below the ground to which Q is compensated, in m. Default: the coverage."""
    nmo_velocity: PositiveFloat | None = None
    """One velocity for the stack, in m/s. Default: the best one that rises linearly with time."""
    conversion_ratio: Annotated[float, Field(ge=1, le=10)] = 2.0
    """The Vp/Vs above the reflectors, which places the conversion points of a PS stack."""


COMMAND = Command(
    "correct",
    81,
    "Apply statics and Q compensation, and write SEG-Y.",
    CorrectOptions,
    (
        *RECORD_INPUTS,
        optional("statics", "A statics.csv to apply."),
        optional("model", "A model.h5 or a layers table whose Q is to be compensated."),
    ),
    ("corrected.sgy", "applied.csv"),
)
