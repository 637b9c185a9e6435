"""Compiling everything beforehand, so that no first run is a slow one."""

from __future__ import annotations

import compileall
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hpcseis.jit import cache_is_kept
from hpcseis.parallel.world import World

# Those of `hpcseis.steps._rehearsal`, the longest first.
REHEARSALS = ("sections", "times", "picks", "layers", "single", "double", "figures")
_MEMORY_FOR_EACH = 2**30  # bytes


def compile_all(environment: dict[str, str]) -> list[str]:
    """Fill the caches of numba, Python and matplotlib. Returns advice on what went wrong."""
    compileall.compile_dir(Path(__file__).parents[1], quiet=2)
    if not cache_is_kept():
        return ["Kernels cannot be kept, so each run compiles its own. Set NUMBA_CACHE_DIR."]

    def rehearse(name: str) -> str:
        command = [sys.executable, "-P", "-m", "hpcseis.steps._rehearsal", name]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        cause = (done.stderr.strip().splitlines() or [f"exit code {done.returncode}"])[-1]
        return f"Not all is compiled: the trial '{name}' failed ({cause})." * bool(done.returncode)

    alone = World()
    side_by_side = max(1, min(alone.threads, alone.memory // _MEMORY_FOR_EACH))
    with ThreadPoolExecutor(side_by_side) as pool:
        return list(filter(None, pool.map(rehearse, REHEARSALS)))
