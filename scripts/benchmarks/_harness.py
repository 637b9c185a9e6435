"""What benchmarks share: peers in their own environments, timing, and the public data."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("HPCSEIS_DATA", ROOT.parent / "shared" / "data"))

Row = dict[str, Any]  # "case", "peer" and "ratio", then any details


def public_file(name: str) -> Path | None:
    if (DATA / name).exists():
        return DATA / name
    print(f"Skipping a case: {DATA / name} is absent. Set HPCSEIS_DATA.", file=sys.stderr)
    return None


def peer_python(name: str, *requirements: str) -> Path:
    """The Python of an environment with the peer, whose pins thus cannot disturb ours."""
    folder = ROOT / ".peers" / name
    python, stamp = folder / "bin" / "python", folder / "requirements"
    wanted = [*(requirements or [name])]
    if not stamp.exists() or stamp.read_text().split() != wanted:
        print(f"Installing {name} into {folder}.", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", *wanted], check=True, stdout=sys.stderr
        )
        stamp.write_text("\n".join(wanted))
    return python


def run_peer(python: Path, script: str, **arrays: Any) -> dict[str, Any]:
    """Run peers/SCRIPT IN.npz OUT.npz. `process_seconds` is added to what it saved."""
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(given, **arrays)
        began = time.perf_counter()
        command = [python, Path(__file__).parent / "peers" / script, given, result]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
        seconds = time.perf_counter() - began
        if done.returncode:
            raise RuntimeError(f"{script} failed:\n{done.stderr[-3000:]}")
        return {key: value[()] for key, value in np.load(result).items()} | {
            "process_seconds": seconds
        }


def best_time(action: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The shortest of several runs, in seconds, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = action()
        seconds.append(time.perf_counter() - began)
    return min(seconds), result


@contextmanager
def one_core() -> Iterator[None]:
    """Pin this process, and the peers that it starts, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
