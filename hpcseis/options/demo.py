from __future__ import annotations

from hpcseis.options._command import Command
from hpcseis.options._shared import StepOptions

COMMAND = Command(
    "demo",
    90,
    "Simulate a hammer line, run `auto` on it, and compare the results with the truth.",
    StepOptions,
    writes=(
        "hammer.h5",
        "drop-weight.h5",
        "truth.h5",
        "job.toml",
        "model.h5",
        "sites.csv",
        "depths.csv",
    ),
)
