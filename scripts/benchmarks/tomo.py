"""Tomography against pyGIMLi's default inversion.

The solve alone is timed on one core, to the same fit or a better one. The whole command, with its
figures and report, is timed against a whole script that also saves its section.
HPCSEIS_LONG=1 adds a synthetic line, for which pyGIMLi needs about five minutes.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import hpcseis
from benchmarks import _hillside as hillside
from benchmarks._commands import summary_in
from benchmarks._harness import Row, best_time, one_core, peer_python, public_file, run_peer

_ERROR, _TURNS = 0.0005, 3
_PROGRAM = str(Path(sys.executable).with_name("hpcseis"))


def _write_sgt(path: Path, picks: pd.DataFrame) -> None:
    ends = np.vstack([picks[[f"{end}_x", f"{end}_z"]] for end in ("source", "receiver")])
    stations, number = np.unique(ends, axis=0, return_inverse=True)
    rows = np.column_stack([number.reshape(2, -1).T + 1, picks["time"]])
    with path.open("w") as file:
        np.savetxt(file, stations, "%.4f", header=f"{len(stations)}\n# x y", comments="")
        np.savetxt(file, rows, "%d %d %.7f", header=f"{len(rows)}\n# s g t", comments="")


def _compare(case: str, python: Path, path: Path) -> Row:
    peer = run_peer(python, "pygimli_tomography.py", path=str(path.resolve()), error=_ERROR)

    def invert(error: float) -> tuple[float, float]:
        seconds, result = best_time(lambda: hpcseis.tomo(path, error=error, threads=1, quiet=True))
        table = result.tables["predicted"]
        return seconds, float(np.sqrt(np.mean((table["predicted"] - table["time"]) ** 2)))

    # We stop at the stated error, so stating the peer's RMS asks for its fit. Our RMS here
    # counts the outliers too, so the error is tightened until that is no worse.
    error = float(peer["rms"]) / 1.02
    for _ in range(10):
        seconds, rms = invert(error)
        if rms <= peer["rms"]:
            break
        error *= 0.99
    default_seconds, default_rms = invert(_ERROR)
    return {
        "case": case,
        "peer": "pygimli",
        "ratio": peer["seconds"] / seconds,
        "our_seconds": seconds,
        "our_rms_ms": 1e3 * rms,
        "peer_seconds": peer["seconds"],
        "peer_rms_ms": 1e3 * peer["rms"],
        "our_seconds_to_chi2_1": default_seconds,
        "our_rms_ms_at_chi2_1": 1e3 * default_rms,
    }


def _whole(case: str, python: Path, path: Path) -> Row:
    """Each side's best of several runs, taken in turns because the machine's speed drifts."""
    ours, theirs = [], []
    for _ in range(_TURNS):
        peer = run_peer(python, "pygimli_script.py", path=str(path.resolve()), error=_ERROR)
        theirs.append(peer["process_seconds"])
        with tempfile.TemporaryDirectory() as folder:
            command = [_PROGRAM, "tomo", str(path), "--error", str(_ERROR), "-o", folder]
            # MPI in this process sets variables behind Python's back, which a new one must not see.
            call = partial(subprocess.run, command, env=os.environ, capture_output=True, check=True)
            ours.append(best_time(call, 1)[0])
            rms = summary_in(Path(folder))["rms"]
    return {
        "case": case,
        "peer": "pygimli",
        "ratio": min(theirs) / min(ours),
        "our_seconds": min(ours),
        "our_rms_ms": 1e3 * rms,
        "peer_seconds": min(theirs),
        "peer_rms_ms": 1e3 * peer["rms"],
    }


def run() -> list[Row]:
    python, rows = peer_python("pygimli", "pygimli", "matplotlib"), []
    if path := public_file("picks-koenigsee/koenigsee.sgt"):
        rows.append(_whole("koenigsee, whole command, all cores", python, path))
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        if path:
            rows.append(_whole("koenigsee, whole command, one core", python, path))
            rows.append(_compare("koenigsee", python, path))
        if not os.environ.get("HPCSEIS_LONG"):
            return rows
        exact = hpcseis.traveltime(hillside.true_model(), hillside.survey(), quiet=True)
        _write_sgt(folder / "line.sgt", hillside.with_noise(exact.tables["picks"], _ERROR))
        rows.append(_compare("synthetic, 48 shots x 190 stations", python, folder / "line.sgt"))
    return rows
