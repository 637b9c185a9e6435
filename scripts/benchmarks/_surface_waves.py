"""Models and noisy records for the wave-equation inversions."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._harness import Row, public_file
from hpcseis import Model, Survey
from hpcseis.data.grid import Floats
from hpcseis.methods.waveform.term import SimulatedShot
from hpcseis.physics.waves import solver

NOISE = 0.02  # of each trace's peak


def flat_model(x: Floats, depth: Floats, **properties: Any) -> Model:
    shaped = {name: np.broadcast_to(v, (len(depth), len(x))) for name, v in properties.items()}
    return Model(x=x, z=-depth, surface=np.zeros(len(x)), properties=shaped)


def noisy_records(truth: Model, sources: Floats, receivers: Floats, **options: Any) -> Survey:
    """From `simulate`, with white noise."""
    source, receiver = (each.ravel() for each in np.meshgrid(sources, receivers, indexing="ij"))
    pairs = pd.DataFrame(
        {"source_x": source, "source_z": 0, "receiver_x": receiver, "receiver_z": 0}
    )
    clean, gathers = hpcseis.simulate(truth, pairs, quiet=True, **options).survey, []
    for number in range(len(clean)):
        gather = clean.gather(number)
        noise = np.random.default_rng(number).normal(size=gather.traces.shape)
        level = NOISE * np.abs(gather.traces).max(axis=1, keepdims=True)
        gathers.append(replace(gather, traces=gather.traces + level * noise))
    return Survey.from_gathers(gathers, "line")


def field_line(name: str) -> tuple[list[Path], dict[str, Any]] | None:
    """The raw files of refrapy-02, or of the first line of soda-lakes-3d, and how to read them."""
    if (folder := public_file(name)) is None:
        return None
    if name == "refrapy-02":
        return sorted(folder.glob("*.dat")), {
            "topography": folder / "field_example_02_topography.txt"
        }
    return sorted((folder / "shots").iterdir()), {
        "geometry": folder / "geometry.csv",
        "channels": "1-48",
    }


def plain_row(case: str, **details: Any) -> Row:
    return {"case": case, "peer": None, "ratio": None} | details


@contextmanager
def time_shares() -> Iterator[dict[str, float]]:
    """Of the processor time of a run on one thread; filled in at its end.

    The solver's set-up is the coefficients, the resampling and the sums that the kernels need.
    """
    spent, shares = {"kernels": 0.0, "solver": 0.0}, dict[str, float]()

    def timed(function: Callable[..., Any], account: str) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            began = time.process_time()
            result = function(*arguments)
            spent[account] += time.process_time() - began
            return result

        return wrapper

    parts: dict[str, list[tuple[Any, str]]] = {
        "kernels": [(solver, name) for name in ("advance", "weigh", "correlate")],
        "solver": [
            (SimulatedShot, "traces"),
            (SimulatedShot, "linearised"),
            (solver.LinearisedShot, "gradient"),
        ],
    }
    with ExitStack() as stack:
        for account, places in parts.items():
            for owner, name in places:
                stack.enter_context(patch.object(owner, name, timed(getattr(owner, name), account)))
        began = time.process_time()
        yield shares
        total = time.process_time() - began
    shares["processor_seconds"] = total
    shares["share_of_kernels"] = spent["kernels"] / total
    shares["share_of_solver_set_up"] = (spent["solver"] - spent["kernels"]) / total
    shares["share_of_all_else"] = 1 - spent["solver"] / total
