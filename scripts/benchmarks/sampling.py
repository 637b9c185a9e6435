"""Huang's (2021) tests of shot sampling and of rays, remade. Times are processor times."""

from __future__ import annotations

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._harness import Row, public_file
from benchmarks._ranks import tomo_on
from benchmarks._surveys import (
    ELLIPSES,
    FOOTHILLS,
    Section,
    dense_line_picks,
    ellipse_picks,
    overthrust,
    overthrust_picks,
)
from hpcseis.data.grid import Floats
from hpcseis.data.model import Model
from hpcseis.messages import muted

_FRACTION = 0.1
_SEEDS = (0, 1, 2)
_CLEAN_ERROR = 0.001
_HIS_GRID = {"spacing": 12.5, "depth": 1280}
_STEPS = (5.0, 40.0)  # between receivers, in m
_SOLVERS = {"adjoint": 300, "lsqr": 12, "backprojection": 12}  # and their most iterations


class Inversion(NamedTuple):
    model: Model
    summary: dict[str, Any]
    seconds: float


def invert(picks: pd.DataFrame, **options: Any) -> Inversion:
    began = time.process_time()
    result = hpcseis.tomo(picks, threads=1, quiet=True, **options)
    assert result.model
    return Inversion(result.model, result.summary, time.process_time() - began)


def _apart(model: Model, velocity: Floats, full: Model) -> float:
    """The RMS difference where the rays of the full inversion cover the ground."""
    return float(np.sqrt(np.mean((model["vp"] - velocity)[full["coverage"] >= 1] ** 2)))


def compare(case: str, runs: list[Inversion], full: Inversion, section: Section) -> Row:
    """Means over the seeds."""
    truth, seconds = section.truth_on(full.model), np.mean([run.seconds for run in runs])
    from_full = [_apart(run.model, full.model["vp"], full.model) for run in runs]
    learning = np.mean([run.summary.get("dictionary_seconds", 0) for run in runs])
    return {
        "case": case,
        "peer": "all shots",
        "ratio": full.seconds / seconds,
        "seconds": seconds,
        "m_per_s_from_full": np.mean(from_full),
        "worst_seed_from_full": max(from_full),
        "m_per_s_from_truth": np.mean([_apart(run.model, truth, full.model) for run in runs]),
        "chi2_of_all_picks": np.mean([run.summary["chi2"] for run in runs]),
        "shots_solved": np.mean([run.summary["shots_solved"] for run in runs]),
        "dictionary_share": learning / seconds,
    }


def sampled(name: str, section: Section, picks: pd.DataFrame, **options: Any) -> list[Row]:
    """Each method runs to its own end. The dense line is slow, and gets one seed."""
    with muted():
        invert(picks[:3000], sampling="sa+", iterations=1)  # loads the kernels
        full = invert(picks, **options)
        rows = [compare(f"{name}, all shots", [full], full, section)]
        seeds = _SEEDS if len(picks) < 300_000 else _SEEDS[:1]
        for method in ("sa+", "sa", "saa+", "saa"):
            own = {"sampling": method, "fraction": _FRACTION, **options}
            runs = [invert(picks, seed=n, **own) for n in (seeds if "aa" not in method else [0])]
            rows.append(compare(f"{name}, {method}", runs, full, section))
    return rows


def ellipses(shots: int, noise: float) -> list[Row]:
    name, options = f"ellipses, {shots} shots, {noise:.0%} noise", _HIS_GRID
    stated = {} if noise else {"error": _CLEAN_ERROR}
    return sampled(name, ELLIPSES, ellipse_picks(noise, shots=shots), **options, **stated)


def thrusts() -> list[Row]:
    if not (path := public_file("models/overthrust/overthrust_true.vp")):
        return []
    return sampled("overthrust", section := overthrust(path), overthrust_picks(section))


def dense_line() -> list[Row]:
    return sampled("dense line", FOOTHILLS, dense_line_picks())


def solvers(step: float) -> list[Row]:
    """Each solver runs in a process of its own, for its peak memory."""
    rows: list[Row] = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ellipse_picks(step=step, shots=32).to_csv(folder / "picks.csv", index=False)
        options = _HIS_GRID | {"error": _CLEAN_ERROR, "figures": False}
        for solver, iterations in _SOLVERS.items():
            own = {"solver": solver, "iterations": iterations}
            found = tomo_on(1, folder / "picks.csv", folder / solver, **options, **own)
            model = hpcseis.read_model(folder / solver / "model.h5")
            if solver == "adjoint":
                adjoint, seconds = model, found["core_seconds"]
            rows.append(
                {
                    "case": f"receivers every {step:g} m, {solver}",
                    "peer": "the time of the adjoint",
                    "ratio": found["core_seconds"] / seconds,
                    "seconds": found["core_seconds"],
                    "peak_megabytes": found["peak_bytes"] / 1e6,
                    "m_per_s_from_truth": _apart(model, ELLIPSES.truth_on(model), adjoint),
                    "chi2": found["chi2"],
                    "iterations": found["iterations"],
                }
            )
    return rows


def run() -> list[Row]:
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        parts = [pool.submit(dense_line), pool.submit(thrusts)]
        parts += [pool.submit(ellipses, *case) for case in ((300, 0.0), (100, 0.0), (100, 0.08))]
        parts += [pool.submit(solvers, step) for step in _STEPS]
        return [row for part in parts for row in part.result()]
