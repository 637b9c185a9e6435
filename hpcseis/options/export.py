from __future__ import annotations

from pathlib import Path
from typing import Literal

from hpcseis.options._command import Command, Input
from hpcseis.options._shared import PairTableOptions


class ExportOptions(PairTableOptions):
    output: Path
    """The file to write. Its suffix gives the format: .sgy, .vtk, .csv or .sgt."""
    property: str | None = None
    """The one property of a model to write. Default: all, but to SEG-Y only vp, or the first."""
    component: Literal["z", "x", "y"] | None = None
    """The one component of a survey to write. Default: all."""
    time_unit: Literal["s", "ms", "us"] | None = None
    """The unit of times and errors in picks that state none. Default: s."""
    quiet: bool = False
    """Print only warnings and errors."""


COMMAND = Command(
    "export",
    90,
    "Write a survey as SEG-Y, a model as SEG-Y, VTK or CSV, or picks as CSV or .sgt.",
    ExportOptions,
    (Input("file", "A survey.h5, a model or picks."),),
    folder=False,
)
