"""With this folder in PYTHONPATH, rank 0 notes every 10 ms what kind of work it is at.

The seconds of each kind go into the JSON file $HPCSEIS_SAMPLES.
"""

from __future__ import annotations

import atexit
import functools
import json
import os
import signal
import sys
import time
import traceback
from collections import defaultdict
from types import FrameType

# The innermost frame in one of these places decides. Others, such as numerics, serve their caller.
_KINDS = {
    "io/": "reading_and_writing",
    "methods/records/": "reading_and_writing",
    "report/": "figures_and_reports",
    "runtime/painters": "figures_and_reports",
    "runtime/late": "figures_and_reports",
    "runtime/": "other",
    "steps/": "other",
    "methods/planning/": "other",
    "methods/": "numerical",
    "inversion/": "numerical",
}
_seconds: dict[str, float] = defaultdict(float)
_last = time.perf_counter()


@functools.cache
def _kind_of(file: str) -> str | None:
    inside = file.rpartition("/hpcseis/")[2]
    return next((kind for place, kind in _KINDS.items() if inside.startswith(place)), None)


def _files(frame: FrameType | None) -> list[str]:
    return [each.f_code.co_filename for each, _ in traceback.walk_stack(frame)]


def _note(_: int, frame: FrameType | None) -> None:
    global _last
    everywhere = {file for each in sys._current_frames().values() for file in _files(each)}
    if any("importlib._bootstrap" in file or "/numba/" in file for file in everywhere):
        kind = "loading_modules_and_kernels"
    else:
        kind = next(filter(None, map(_kind_of, _files(frame))), "other")
    now = time.perf_counter()
    _seconds[kind] += now - _last
    _last = now


def _write() -> None:
    signal.setitimer(signal.ITIMER_REAL, 0)
    with open(os.environ["HPCSEIS_SAMPLES"], "w") as file:
        json.dump(_seconds, file)


if os.environ.get("OMPI_COMM_WORLD_RANK", os.environ.get("PMI_RANK", "0")) == "0":
    signal.signal(signal.SIGALRM, _note)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    atexit.register(_write)
