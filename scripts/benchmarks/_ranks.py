"""Running `tomo` in processes of its own, to measure their memory and their time."""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import hpcseis
from hpcseis.parallel.launcher import prepare_environment


def launch(ranks: int, module: str, *arguments: object) -> Any:
    """Run a module of the benchmarks on some ranks. Returns the JSON that it prints last."""
    command = [sys.executable, "-m", f"benchmarks.{module}", *map(str, arguments)]
    if ranks > 1:
        stack = hpcseis.doctor()
        flags = ["--oversubscribe", "--allow-run-as-root", "--bind-to", "none"]
        flags *= "Open MPI" in stack["mpi"]
        command = [stack["launcher"], *flags, "-n", str(ranks), *command]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return json.loads(done.stdout.splitlines()[-1])


def tomo_on(ranks: int, picks: Path, output: Path, **options: Any) -> dict[str, Any]:
    """The summary of a run with one thread per rank, with `peak_bytes` and `core_seconds`."""
    options = {"threads": 1, "quiet": True} | options
    return dict(launch(ranks, "_ranks", picks, output, json.dumps(options)))


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the memory of the parent too
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _main(picks: str, output: str, options: str) -> None:
    prepare_environment()
    from hpcseis.parallel.world import world
    from hpcseis.physics.eikonal.survey import compile_kernels

    tomo = hpcseis.tomo
    compile_kernels()
    began = time.process_time()
    summary = tomo(picks, output=output, **json.loads(options)).summary
    peaks, seconds = zip(*world().collect((peak_bytes(), time.process_time() - began)), strict=True)
    if world().is_root:
        summary |= {"peak_bytes": max(peaks), "core_seconds": sum(seconds)}
        print(json.dumps(summary, default=lambda value: value.tolist()))


if __name__ == "__main__":
    _main(*sys.argv[1:])
