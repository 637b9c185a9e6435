from __future__ import annotations

from typing import Literal

from pydantic import PositiveFloat

from hpcseis.options._command import Command
from hpcseis.options._records import GEOMETRY, NOISE, ReceiverOptions
from hpcseis.options._shared import TOPOGRAPHY, StepOptions


class PassiveOptions(StepOptions, ReceiverOptions):
    method: Literal["both", "spac", "fk"] = "both"
    """Spatial autocorrelation, high-resolution f-k, or the first wherever its model holds."""
    min_frequency: PositiveFloat | None = None
    """In Hz. Default: from the size of the array and the length of the records."""
    max_frequency: PositiveFloat | None = None
    """In Hz. Default: from the station spacing and the sampling."""
    min_velocity: PositiveFloat | None = None
    """The slowest wave to look for, in m/s. Default: 50."""
    max_velocity: PositiveFloat | None = None
    """The fastest wave to look for, in m/s. Default: 5000."""


COMMAND = Command(
    "passive",
    51,
    "Measure dispersion curves and H/V in the noise on an array that covers an area.",
    PassiveOptions,
    (NOISE, GEOMETRY, TOPOGRAPHY),
    ("curves.csv", "hv.csv"),
)
