from __future__ import annotations

from typing import Literal

from pydantic import PositiveFloat, PositiveInt

from hpcseis.options._command import Command
from hpcseis.options._records import GEOMETRY, NOISE, ReceiverOptions
from hpcseis.options._shared import TOPOGRAPHY, StepOptions


class CorrelateOptions(StepOptions, ReceiverOptions):
    duration: PositiveFloat | None = None
    """The length of the virtual shots, in s. Default: the time to cross the array at 100 m/s,
    and 1.5 s."""
    window: PositiveFloat | None = None
    """The length of noise in each correlation, in s. Default: five times the duration."""
    normalisation: Literal["running-mean", "one-bit", "none"] = "running-mean"
    """How loud moments are kept from ruling the stack."""
    whiten: bool = True
    """Flatten the spectrum of each window."""
    min_frequency: PositiveFloat | None = None
    """In Hz. Default: two cycles in the duration."""
    max_frequency: PositiveFloat | None = None
    """In Hz. Default: from the sampling and the station spacing."""
    lags: Literal["folded", "causal", "acausal"] = "folded"
    """Waves that leave the virtual source (causal), that run towards it, or the mean of both."""
    source_step: PositiveInt = 1
    """Make every n-th station a virtual source."""


COMMAND = Command(
    "correlate",
    50,
    "Turn continuous noise into virtual shots.",
    CorrelateOptions,
    (NOISE, GEOMETRY, TOPOGRAPHY),
    ("survey.h5",),
)
