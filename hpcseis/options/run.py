from __future__ import annotations

from pathlib import Path

from pydantic import PositiveFloat

from hpcseis.options._command import Command, Input
from hpcseis.options._shared import AnswerOptions, StepOptions


class RunOptions(AnswerOptions, StepOptions):
    output: Path | None = None
    """The folder to write into. Default: the job's `output`, or JOB-results beside the file."""
    dry_run: bool = False
    """Check the job and print its plan, with rough times and memory. Write nothing."""
    wall_time: PositiveFloat | None = None
    """Stop with a checkpoint and exit code 75 before this many seconds have passed."""


COMMAND = Command(
    "run",
    80,
    "Run the steps of a job file. A second run redoes only what changed or did not finish.",
    RunOptions,
    (Input("job", "The job file."),),
    writes=("model.h5", "sites.csv", "depths.csv"),
    folder=False,
)
