from __future__ import annotations

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat

from hpcseis.options._command import Command, optional
from hpcseis.options._records import RECORD_INPUTS
from hpcseis.options._wave_inversion import WRITES, VelocityUpdateOptions


class WdOptions(VelocityUpdateOptions):
    iterations: NonNegativeInt = 30
    """The most iterations to run, over all passes."""
    window: PositiveFloat | None = None
    """The shortest run of traces that gives a curve, in m. Default: from the wavelength."""
    jacobian: Literal["adjoint", "layered"] = "adjoint"
    """The adjoint method, or one simulation for each layer and a damped SVD."""
    layers: int = Field(6, ge=2, le=50)
    """The number of layers, for --jacobian layered."""


COMMAND = Command(
    "wd",
    71,
    "Invert the dispersion of surface waves for a Vs section, with the wave equation.",
    WdOptions,
    (
        *RECORD_INPUTS,
        optional(
            "model",
            "The start: a model.h5 or a layers table. Default, or if it has no Vs: from 1-D "
            "inversions of the records.",
        ),
    ),
    WRITES,
)
