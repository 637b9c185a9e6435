"""The share of a whole `auto` command, with figures, that lies outside the numerical work.

Numerical is the time that rank 0 spends in a method, unless it is reading, checking records,
writing, importing a module or loading a kernel there. All the rest of the time from the start of
`scripts/run` to its exit is outside. The ratio is a quarter over that share.

Figures that are drawn meanwhile may slow the numerical work. So a short job on one rank is run
again without figures, and that work is set against the same whole time, with the noise of two runs.
"""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import hpcseis
from benchmarks import _sites
from benchmarks._harness import ROOT, Row, public_file

_TARGET = 0.25
_SHORT = 30.0  # seconds; in a longer job the figures hardly count


def _sampled(ranks: int, *arguments: object) -> tuple[float, dict[str, float]]:
    """The seconds of the whole command, and those of each kind of work in it."""
    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder, "samples.json")
        command = [ROOT / "scripts" / "run", "-n", ranks, "auto", *arguments, "-o", folder]
        sampler = {"PYTHONPATH": Path(__file__).parent / "_sampler", "HPCSEIS_SAMPLES": samples}
        environment = os.environ | {name: str(path) for name, path in sampler.items()}
        began = time.perf_counter()
        subprocess.run(list(map(str, command)), env=environment, capture_output=True, check=True)
        return time.perf_counter() - began, json.loads(samples.read_text())


def _case(name: str, ranks: int, *arguments: object) -> Row:
    seconds, parts = _sampled(ranks, *arguments)
    share = 1 - parts["numerical"] / seconds
    row = {"case": f"{name}, {ranks} rank{'s' * (ranks > 1)}", "peer": "within a quarter"}
    details = {"ratio": _TARGET / share, "share_outside": share, "seconds": seconds}
    details |= dict(sorted(parts.items())) | {"launch_and_exit": seconds - sum(parts.values())}
    if ranks == 1 and seconds < _SHORT:
        undisturbed = _sampled(ranks, *arguments, "--no-figures")[1]["numerical"]
        details["share_by_a_second_run"] = 1 - undisturbed / seconds
    print(row | details, flush=True)
    return row | details


def run() -> list[Row]:
    hpcseis.doctor(compile=True)
    cases: dict[str, list[object]] = {}
    with tempfile.TemporaryDirectory() as folder:
        site = _sites.draw(0)
        records = _sites.shot_records(site, _sites.clean_traces(site))
        hpcseis.import_(records, output=folder, figures=False, quiet=True)
        cases["layered site 0"] = [Path(folder, "survey.h5")]
        if line := public_file("refrapy-02"):
            cases["refrapy-02"] = [line, "--topography", line / "field_example_02_topography.txt"]
        return [_case(name, ranks, *given) for name, given in cases.items() for ranks in (1, 2)]
