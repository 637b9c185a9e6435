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
from benchmarks._harness import Row
from benchmarks._ranks import tomo_on
from benchmarks._surveys import ELLIPSES, FOOTHILLS, Section, dense_line_picks, ellipse_picks
from hpcseis.data.grid import Floats
from hpcseis.data.model import Model

_FRACTIONS = (0.02, 0.05, 0.1, 0.25)
_SEEDS = (0, 1, 2)
# About 30 gradients for each method, as in his test. A round takes three or four.
_ITERATIONS = {"saa": 24, "sa": 7, "saa+": 9, "sa+": 7}
_CLEAN_ERROR = 0.001
_HIS_GRID = {"spacing": 12.5, "depth": 1280}
_STEPS = (5.0, 10.0, 20.0, 40.0)  # between receivers, in m
_SOLVERS = {"adjoint": 300, "lsqr": 12, "backprojection": 12}  # and their most iterations
_SMOOTHER = {"horizontal_smoothing": 75, "vertical_smoothing": 12}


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


def ellipses(noise: float) -> list[Row]:
    picks, name = ellipse_picks(noise), f"ellipses, {noise:.0%} noise"
    options = _HIS_GRID | ({} if noise else {"error": _CLEAN_ERROR})
    invert(picks, iterations=0, **options)  # loads the kernels
    full = invert(picks, **options)
    rows = [compare(f"{name}, all shots", [full], full, ELLIPSES)]
    variants: dict[str, dict[str, Any]] = {
        method: {"sampling": method, "iterations": most} for method, most in _ITERATIONS.items()
    }
    variants["smoother sa"] = variants["sa"] | _SMOOTHER
    for fraction in _FRACTIONS:
        for label, own in variants.items():
            runs = [invert(picks, fraction=fraction, seed=n, **options, **own) for n in _SEEDS]
            rows.append(compare(f"{name}, {label} at {fraction:.0%}", runs, full, ELLIPSES))
    for method in ("sa", "sa+"):
        ended = invert(picks, sampling=method, fraction=0.1, **options)
        rows.append(compare(f"{name}, {method} at 10%, to its own end", [ended], full, ELLIPSES))
    return rows


def dense_line() -> list[Row]:
    picks = dense_line_picks()
    invert(picks[:3000], iterations=0)  # loads the kernels
    full = invert(picks)
    rows = [compare(f"dense line, {len(picks)} picks, all shots", [full], full, FOOTHILLS)]
    for method in ("sa+", "sa"):
        for label, own in (("to its own end", {}), ("15 iterations", {"iterations": 15})):
            run = invert(picks, sampling=method, fraction=0.016, **own)
            rows.append(
                compare(f"dense line, {method} on 32 shots, {label}", [run], full, FOOTHILLS)
            )
    return rows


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
        parts = [pool.submit(ellipses, noise) for noise in (0.0, 0.08)]
        parts += [pool.submit(dense_line), *(pool.submit(solvers, step) for step in _STEPS)]
        return [row for part in parts for row in part.result()]
