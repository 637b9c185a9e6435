from __future__ import annotations

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveFloat

from hpcseis.options._command import Command, Input, optional
from hpcseis.options._shared import TOPOGRAPHY, PairTableOptions, StepOptions
from hpcseis.options._waves import SolverOptions


class SimulateOptions(StepOptions, SolverOptions, PairTableOptions):
    frequency: PositiveFloat | None = None
    """Peak frequency of the Ricker wavelet, in Hz. Needed unless there is a --wavelet."""
    duration: PositiveFloat
    """The time at which the records end, in s. They begin with the wavelet, before 0."""
    source: Literal["z", "x", "y", "explosion"] = "z"
    """A force that points up, along the line or across it (SH waves), or an explosion."""
    sample_interval: PositiveFloat | None = None
    """Of the records, in s. Default: from the band."""
    snapshots: NonNegativeInt = Field(0, le=10_000)
    """Write this many snapshots of each shot into wavefields.h5."""
    animation: bool = False
    """Draw the middle shot's snapshots, by default 60, into wavefield.gif."""


COMMAND = Command(
    "simulate",
    70,
    "Simulate viscoelastic shot records in 2-D.",
    SimulateOptions,
    (
        Input("model", "A model.h5 or a layers table, with vp, vs, rho, and optionally qp and qs."),
        Input("table", "Sources and receivers, as CSV or .sgt."),
        optional(
            "wavelet",
            "The source signal, as a table of time and amplitude. Default: a Ricker wavelet.",
        ),
        TOPOGRAPHY,
    ),
    ("survey.h5", "wavefields.h5"),
)
