"""Models and noisy records for the wave-equation inversions."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._harness import Row, public_file
from hpcseis import Model, Survey
from hpcseis.data.grid import Floats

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
