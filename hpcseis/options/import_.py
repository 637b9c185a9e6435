from __future__ import annotations

from typing import Literal

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import StepOptions


class ImportOptions(RecordsOptions, StepOptions):
    component: Literal["z", "x", "y"] | None = None
    """The only component to keep: vertical, in-line or cross-line. Default: keep all."""
    source_type: Literal["point", "line"] | None = None
    """Whether the sources are points, or the lines of a 2-D simulation. Default: points."""


COMMAND = Command(
    "import",
    10,
    "Read raw records and their geometry into one survey, and check them.",
    ImportOptions,
    RECORD_INPUTS,
    ("survey.h5", "flagged.csv"),
)
