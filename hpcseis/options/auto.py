from __future__ import annotations

from pydantic import PositiveFloat

from hpcseis.options._command import Command
from hpcseis.options._records import RECORD_INPUTS, RecordsOptions
from hpcseis.options._shared import AnswerOptions, StepOptions


class AutoOptions(AnswerOptions, RecordsOptions, StepOptions):
    passive: bool | None = None
    """Whether the records are of noise. Default: if they are long, and hold no blows."""
    wall_time: PositiveFloat | None = None
    """Stop with a checkpoint and exit code 75 before this many seconds have passed."""


COMMAND = Command(
    "auto",
    5,
    "Choose the steps that suit these records, write them as a job file, and run them.",
    AutoOptions,
    RECORD_INPUTS,
    ("job.toml", "model.h5", "sites.csv", "depths.csv"),
)
