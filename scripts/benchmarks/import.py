"""Importing 2 GB of SEG-Y, and a tenth of that, against a bare copy with segyio and h5py.

Each is timed as a whole process. It needs 4 GB in the temporary folder.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._commands import summary_in
from benchmarks._harness import Row
from hpcseis.data.survey import Shot, Survey
from hpcseis.io.segy_writer import write_segy
from hpcseis.parallel.world import world

_CHANNELS, _SAMPLES, _DT = 240, 2000, 0.001
_TURNS = 3


def _write_line(path: Path, count: int) -> None:
    offsets = 5.0 * np.arange(1, _CHANNELS + 1)[:, None]
    phase = np.maximum(_DT * np.arange(_SAMPLES) - offsets / 1500, 0) * 30
    traces = phase * np.exp(-2 * phase) * np.sin(2 * np.pi * phase) / offsets
    traces += np.random.default_rng(0).normal(0, 2e-6, traces.shape)
    shots = [
        Shot(source=x, receivers=x + offsets * [1, 0, 0], samples=_SAMPLES, dt=_DT)
        for x in np.outer(10.0 * np.arange(count), [1, 0, 0])
    ]
    survey = Survey(shots=shots, read=lambda index, _: shots[index].with_traces(traces))
    write_segy(path, survey, world())


def _measure(output: Path, *arguments: object) -> tuple[float, float]:
    """The seconds and the peak MB of a Python process that starts with an empty `output`."""
    shutil.rmtree(output, ignore_errors=True)
    output.mkdir()
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _case(folder: Path, count: int) -> Row:
    path, out = folder / "line.sgy", folder / "out"
    _write_line(path, count)
    peer = (Path(__file__).parent / "peers" / "segyio_copy.py", path, out / "copy.h5", _CHANNELS)
    command = ("-m", "hpcseis", "import", path, "-o", out, "--quiet", "--no-figures")
    os.sync()  # or the first runs would wait for the disk to take the input
    copies, ours = [], []
    for _ in range(_TURNS):  # in turns, because the machine's speed drifts
        # `import` has its file on the disk before it names it; only the second copy does too.
        copies.append([_measure(out, *peer, *how)[0] for how in ([], ["sync"])])
        ours.append((*_measure(out, *command), summary_in(out)["seconds"]))
    (bare, synced), (seconds, memory, working) = np.min(copies, axis=0), min(ours)
    return {
        "case": f"{count * _CHANNELS} traces, {path.stat().st_size / 1e9:.2f} GB",
        "peer": "segyio and h5py",
        "ratio": bare / seconds,
        "seconds": seconds,
        "seconds_after_start_up": working,
        "peer_seconds": bare,
        "peer_seconds_with_fsync": synced,
        "peak_megabytes": memory,
    }


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_case(Path(folder), count) for count in (102, 1020))
    growth = large["seconds_after_start_up"] / small["seconds_after_start_up"]
    return [small, large | {"time_for_ten_times_the_traces": growth}]
