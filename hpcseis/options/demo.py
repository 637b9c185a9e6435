from __future__ import annotations

from hpcseis.options._command import Command
from hpcseis.options._shared import StepOptions

COMMAND = Command(
    "demo",
    90,
    "Make a small survey over a known model, invert it, and compare.",
    StepOptions,
    writes=("picks.csv", "truth.h5", "model.h5", "predicted.csv"),
)
