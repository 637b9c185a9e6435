from __future__ import annotations

from typing import Literal

from pydantic import Field, PositiveFloat

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class PropagationOptions(StepOptions, RecordsOptions):
    scale: float | None = Field(None, ge=1, le=1000)
    """The width of the S transform's window, in periods. Default: the one that fits best."""
    source_type: Literal["point", "line"] | None = None
    """Waves from a point weaken as the root of distance, which is undone. Default: the survey's."""
    wave: Literal["rayleigh", "love"] | None = None
    """What the curves are called. Default: love on the cross-line component, else rayleigh."""
    min_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records."""
    max_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records."""


COMMAND = Command(
    "propagation",
    54,
    "Measure wavenumber, phase and group velocity and attenuation by the S transform.",
    PropagationOptions,
    RECORD_INPUTS,
    ("curves.csv", "attenuation.csv", "wavenumbers.csv"),
)
