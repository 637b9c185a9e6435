"""This code against the first release, as whole commands on 2 ranks.

It needs the project's git history. HPCSEIS_SITES=2,5 runs only those.
"""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import hpcseis
from benchmarks import _sites
from benchmarks._commands import RELEASED_CHAIN, on_two_ranks, run_chain, summary_in
from benchmarks._harness import ROOT, Row
from benchmarks.sites import scores

_COMMIT = "5220c47"
_WAVES = ("wd", "wqs")


@contextmanager
def _released() -> Iterator[None]:
    """Commands are those of the release meanwhile."""
    folder = ROOT / ".peers" / _COMMIT
    if not folder.exists():
        folder.mkdir(parents=True)
        files = subprocess.check_output(["git", "-C", ROOT, "archive", _COMMIT, "hpcseis"])
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
    with patch.dict(os.environ, PYTHONPATH=str(folder)):
        yield


def _wave_steps(old: Path, new: Path) -> Row:
    """Of those that both have finished."""
    both = [n for n in _WAVES if all((each / n / "summary.json").exists() for each in (old, new))]
    theirs, ours = (sum(summary_in(each / n)["seconds"] for n in both) for each in (old, new))
    return {
        "ratio": theirs / ours,
        "steps": " ".join(both),
        "seconds": ours,
        "released_seconds": theirs,
    }


def _site(seed: int, folder: Path) -> Row:
    site, steps = _sites.draw(seed), dict.fromkeys((*RELEASED_CHAIN, "statics"), "")
    hpcseis.import_(_sites.shot_records(site, _sites.clean_traces(site)), output=folder, quiet=True)
    survey, old, new = folder / "survey.h5", folder / "old", folder / "new"
    with _released():
        job, failure = run_chain(survey, old, steps)
    run_chain(survey, new, steps)
    auto = on_two_ranks("auto", survey, "-o", folder / "auto", "--no-figures")[0]
    row = _wave_steps(old, new) | {"released_job": job, "its_failure": failure, "auto": auto}
    row["auto_steps"] = " ".join(summary_in(folder / "auto")["chosen"])
    for title, each in (("released", old), ("ours", new)):
        for step, name in zip(_WAVES, ("vs", "qs"), strict=True):
            if (model := each / step / "model.h5").exists():
                row[f"{title}_{name}_off"] = scores(site, hpcseis.read_model(model))[f"{name}_off"]
    return row


def _compile(folder: Path) -> None:
    site, brief = _sites.draw(3), "iterations = 1\nmax_frequency = 25"
    records = _sites.shot_records(site, _sites.clean_traces(site), 3)
    hpcseis.import_(records, output=folder, quiet=True)
    steps = {name: brief * (name in _WAVES) for name in RELEASED_CHAIN}
    with _released():
        run_chain(folder / "survey.h5", folder / "old", steps)
    run_chain(folder / "survey.h5", folder / "new", steps | {"fwi1d": "layers = 3"})


def run() -> list[Row]:
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as folder:
        _compile(Path(folder))
    for case in os.environ.get("HPCSEIS_SITES", "0,1,2,3,4,5").split(","):
        with tempfile.TemporaryDirectory() as folder:
            found = _site(int(case), Path(folder))
        rows.append({"case": f"wd and wqs on site {case}", "peer": "the release"} | found)
        print(rows[-1], flush=True)
    if sites := [row for row in rows if "auto" in row]:
        for case, ours, theirs in (
            ("wd and wqs on all sites", "seconds", "released_seconds"),
            ("auto on all sites, against the release's job", "auto", "released_job"),
        ):
            sums = {key: sum(row[key] for row in sites) for key in (ours, theirs)}
            rows.append(
                {"case": case, "peer": "the release", "ratio": sums[theirs] / sums[ours]} | sums
            )
    return rows
