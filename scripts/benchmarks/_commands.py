"""Whole commands on 2 ranks, as a user runs them."""

from __future__ import annotations

import json
import os
import subprocess
import time
from pathlib import Path
from typing import Any

from benchmarks._harness import ROOT

# The steps of jobs/hammer-line.toml in the first release.
RELEASED_CHAIN = ("pick", "tomo", "dispersion", "vs", "wd", "tstar", "qtomo", "qrayleigh", "wqs")


def on_two_ranks(*arguments: Any) -> tuple[float, str]:
    """The seconds that it took, and the last line of its error, if it failed."""
    began, command = time.perf_counter(), [ROOT / "scripts" / "run", "-n", 2, *arguments, "--quiet"]
    # MPI in this process sets variables behind Python's back, with which mpirun does not start.
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=os.environ)
    errors = [line for line in done.stderr.splitlines() if "rror" in line] or ["failed"]
    return time.perf_counter() - began, errors[-1] if done.returncode else ""


def run_chain(survey: Path, folder: Path, steps: dict[str, str]) -> tuple[float, str]:
    """`steps` holds the lines of each heading."""
    folder.mkdir(parents=True, exist_ok=True)
    headings = "".join(f"[{name}]\n{lines}\n" for name, lines in steps.items())
    (folder / "job.toml").write_text(f'records = "{survey}"\noutput = "."\n{headings}')
    return on_two_ranks("run", folder / "job.toml", "--no-figures")


def summary_in(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / "summary.json").read_text()))
