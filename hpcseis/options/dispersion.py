from __future__ import annotations

import re
from typing import Any, Literal

from pydantic import Field, PositiveFloat, field_validator

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class DispersionOptions(StepOptions, RecordsOptions):
    transform: Literal["phase-shift", "fk", "slant-stack", "radon"] = "phase-shift"
    """How traces become an image. radon is the high-resolution linear Radon transform."""
    gather: Literal["spread", "windows", "cmp", "cmp-reference", "combined"] | None = None
    """spread gives one curve. Curves along x come from rolled windows, or from CMP
    cross-correlation of all pairs or with one reference trace; combined takes long waves from
    windows and short ones from all pairs. Default: spread or combined, by the geometry."""
    aperture: PositiveFloat | None = None
    """The length of line behind each curve along x, in m. Default: from the wavelengths."""
    interval: PositiveFloat | None = None
    """The distance between curves along x, in m. Default: from the aperture and the stations."""
    modes: int = Field(3, ge=1, le=20)
    """The most modes to pick, counting the fundamental."""
    kind: Literal["phase", "group", "both"] | None = None
    """The velocities to pick. Default: both for one spread, phase along a line."""
    keep: str | None = None
    """Also filter the records into survey.h5, keeping ground-roll, the rest, or the mode of this
    number."""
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

    @field_validator("keep", mode="before")
    @classmethod
    def _part(cls, given: Any) -> str | None:
        if given is not None and not re.fullmatch("ground-roll|rest|[0-9]{1,2}", str(given)):
            raise ValueError("give ground-roll, rest, or the number of a mode")
        return given if given is None else str(given)


COMMAND = Command(
    "dispersion",
    52,
    "Image the dispersion of surface waves, and pick their curves.",
    DispersionOptions,
    RECORD_INPUTS,
    ("curves.csv", "edit.html"),
)
