from __future__ import annotations

from typing import Literal

from pydantic import Field, PositiveFloat

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class DispersionOptions(StepOptions, RecordsOptions):
    transform: Literal["phase-shift", "fk", "slant-stack", "radon"] = "phase-shift"
    """How traces become an image. radon is the high-resolution linear Radon transform."""
    gather: Literal["spread", "windows", "cmp", "cmp-reference"] | None = None
    """spread gives one curve. Curves along x come from rolled windows, or from CMP
    cross-correlation of all pairs or with one reference trace. Default: from the geometry."""
    aperture: PositiveFloat | None = None
    """The length of line behind each curve along x, in m. Default: from the wavelengths."""
    interval: PositiveFloat | None = None
    """The distance between curves along x, in m. Default: from the aperture and the stations."""
    modes: int = Field(3, ge=1, le=20)
    """The most modes to pick, counting the fundamental."""
    wave: Literal["rayleigh", "love"] | None = None
    """What the curves are called. Default: love on the cross-line component, else rayleigh."""
    min_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records."""
    max_frequency: PositiveFloat | None = None
    """In Hz. Default: from the records."""
    min_velocity: PositiveFloat | None = None
    """Pick no slower phase velocity, in m/s."""
    max_velocity: PositiveFloat | None = None
    """Pick no faster phase velocity, in m/s."""


COMMAND = Command(
    "dispersion",
    52,
    "Image the dispersion of surface waves, and pick their curves.",
    DispersionOptions,
    RECORD_INPUTS,
    ("curves.csv",),
)
