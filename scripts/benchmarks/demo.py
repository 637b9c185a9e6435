"""`hpcseis demo` on 2 ranks: its time, and its results against the truth."""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks._commands import on_two_ranks, summary_in
from benchmarks._harness import Row
from benchmarks._surface_waves import plain_row


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, failure = on_two_ranks("demo", "-o", folder)
        if failure:
            return [plain_row("the demo", failure=failure)]
        summary = summary_in(Path(folder))
    scores = summary["model_scores"] | {
        f"{wave}_static_ms": {key: 1e3 * value for key, value in each.items()}
        for wave, each in summary["statics_error"].items()
    }
    scores |= {"vs30": summary["vs30_score"], "the whole command": {"seconds": seconds}}
    return [plain_row(name, **each) for name, each in scores.items()]
