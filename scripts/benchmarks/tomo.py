"""Tomography against pyGIMLi's default inversion, on one core, to the same fit or a better one."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hpcseis
from benchmarks import _hillside as hillside
from benchmarks._harness import Row, best_time, one_core, peer_python, public_file, run_peer

_ERROR = 0.0005


def _write_sgt(path: Path, picks: pd.DataFrame) -> None:
    ends = np.vstack([picks[[f"{end}_x", f"{end}_z"]] for end in ("source", "receiver")])
    stations, number = np.unique(ends, axis=0, return_inverse=True)
    rows = np.column_stack([number.reshape(2, -1).T + 1, picks["time"]])
    with path.open("w") as file:
        np.savetxt(file, stations, "%.4f", header=f"{len(stations)}\n# x y", comments="")
        np.savetxt(file, rows, "%d %d %.7f", header=f"{len(rows)}\n# s g t", comments="")


def _compare(case: str, python: Path, path: Path, folder: Path) -> Row:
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
    command = [
        sys.executable,
        "-m",
        "hpcseis",
        "tomo",
        str(path),
        f"--error={_ERROR}",
        "-o",
        str(folder),
    ]
    process, _ = best_time(lambda: subprocess.run([*command, "--quiet"], check=True), 2)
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
        "our_process_seconds": process,
        "peer_process_seconds": peer["process_seconds"],
    }


def run() -> list[Row]:
    python = peer_python("pygimli")
    rows = []
    with tempfile.TemporaryDirectory() as name, one_core():
        folder = Path(name)
        if path := public_file("picks-koenigsee/koenigsee.sgt"):
            rows.append(_compare("koenigsee", python, path, folder))
        exact = hpcseis.traveltime(hillside.true_model(), hillside.survey(), quiet=True)
        _write_sgt(folder / "line.sgt", hillside.with_noise(exact.tables["picks"], _ERROR))
        rows.append(
            _compare("synthetic, 48 shots x 190 stations", python, folder / "line.sgt", folder)
        )
    return rows
