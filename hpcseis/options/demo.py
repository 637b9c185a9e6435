from __future__ import annotations

from hpcseis.options._command import Command
from hpcseis.options._shared import StepOptions

COMMAND = Command(
    "demo",
    90,
    "Simulate a small survey, run the whole chain on it, and compare with the truth.",
    StepOptions,
    writes=("hammer.h5", "drop-weight.h5", "truth.h5", "job.toml", "model.h5"),
)
