from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Literal

from pydantic import NonNegativeFloat, ValidationInfo, field_validator

from hpcseis.options._command import Command, Input
from hpcseis.options._shared import PairTableOptions

_MOST_CONTOURS = 100


def numbers_in(text: str | None) -> tuple[float, ...]:
    return tuple(map(float, (text or "").replace(",", " ").split()))


class ExportOptions(PairTableOptions):
    output: Path
    """The file to write. Its suffix gives the format: .sgy, .vtk, .csv, .nc, .grd, .dxf, .txt
    (Geopsy) or .sgt."""
    property: str | None = None
    """The one property of a model to write. Default: all, but to SEG-Y, .grd and .dxf only vp, or
    the first."""
    at: str | None = None
    """Write the layers under this place, X or X,Y, to .csv or .txt."""
    contours: str | None = None
    """The values to draw in .dxf, such as 500,1000,1500. Default: round ones."""
    flat: bool = False
    """Draw a line in .dxf by distance and elevation, and not at its place on the map."""
    depth: NonNegativeFloat | None = None
    """The depth below the ground, in m, of a volume's map in .grd. Default: the middle of what
    the data see."""
    keep_unseen: bool = False
    """Also write what the data do not see to .grd, .dxf and layers."""
    component: Literal["z", "x", "y"] | None = None
    """The one component of a survey to write. Default: all."""
    time_unit: Literal["s", "ms", "us"] | None = None
    """The unit of times and errors in picks that state none. Default: s."""
    quiet: bool = False
    """Print only warnings and errors."""

    @field_validator("at", "contours", mode="before")
    @classmethod
    def _as_text(cls, given: Any, field: ValidationInfo) -> str | None:
        if given is None:
            return None
        if not isinstance(given, str):
            given = ",".join(map(str, given)) if hasattr(given, "__iter__") else str(given)
        try:
            numbers = numbers_in(given)
        except ValueError:
            numbers = ()
        most = 2 if field.field_name == "at" else _MOST_CONTOURS
        if not (0 < len(numbers) <= most and all(map(math.isfinite, numbers))):
            raise ValueError(f"give 1 to {most} numbers, with commas between them")
        return str(given)


COMMAND = Command(
    "export",
    90,
    "Write a survey, a model, a layered profile or picks in another program's format.",
    ExportOptions,
    (Input("file", "A survey.h5, a model, a profiles.csv or picks."),),
    folder=False,
)
