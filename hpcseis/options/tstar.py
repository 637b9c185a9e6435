from __future__ import annotations

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from hpcseis.options._command import Command, Input, optional
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class TstarOptions(RecordsOptions, StepOptions):
    wave: Literal["p", "s"] = "p"
    """The wave that arrives first: p uses vp, s uses vs."""
    window: PositiveFloat | None = None
    """Length of the window between its tapers, in s. Default: from the first arrivals."""
    min_frequency: PositiveFloat | None = None
    """The lowest frequency of any band, in Hz. Default: from the noise of each trace."""
    max_frequency: PositiveFloat | None = None
    """The highest frequency of any band, in Hz. Default: from the noise of each trace."""
    head_waves: bool = True
    """Try each arrival as a head wave too; otherwise all count as direct or turning waves."""
    min_wavelengths: NonNegativeFloat = 5.0
    """Records with ground roll give no t* if their first arrivals have run fewer (median)."""
    spacing: PositiveFloat | None = None
    """Grid spacing for the times, in m. Default: the model's own, or from the layers."""


COMMAND = Command(
    "tstar",
    40,
    "Measure t*, the attenuation of first arrivals.",
    TstarOptions,
    (
        *RECORD_INPUTS,
        Input("model", "The velocity: a model.h5 or a layers table.", flag=True),
        optional(
            "wavelet",
            "A direct wave as it would be recorded with no attenuation: a table of time and "
            "amplitude. Default: for each shot, the mean of its best near traces.",
        ),
    ),
    ("tstar.csv", "rejected.csv"),
)
