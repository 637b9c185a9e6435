"""Taylor tests of the misfits of the wave-equation inversions."""

from __future__ import annotations

import functools
from contextlib import suppress
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._harness import Row
from benchmarks._surface_waves import plain_row
from hpcseis import Model, Survey
from hpcseis.methods.waveform.checking import CheckedFit
from hpcseis.methods.waveform.descent import Descent2d, Pass

_X, _Z = np.arange(-10.0, 51), np.arange(2.0, -16, -0.5)


def _ground(faster: float, q: float) -> Model:
    surface = np.sin(_X / 9)
    vs = faster * (200 + 9 * (surface - _Z[:, None]) + 10 * np.cos(_X / 7))
    held = {"vs": vs, "vp": 1.9 * vs, "rho": 1900 + 0 * vs, "qs": q + 0 * vs, "qp": 2 * q + 0 * vs}
    return Model(x=_X, z=_Z, surface=surface, properties=held)


@functools.cache
def _records(source: str) -> Survey:
    """They are called those of a point, so that its corrections are part of the test."""
    x = np.arange(4.0, 41, 2)
    pairs = pd.DataFrame(
        {"source_x": 0.0, "source_z": 0.0, "receiver_x": x, "receiver_z": np.sin(x / 9)}
    )
    setting = {"frequency": 14, "duration": 0.5, "spacing": 0.8, "quiet": True}
    survey = hpcseis.simulate(_ground(0.97, 17), pairs, source=source, **setting).survey
    return Survey.from_gathers([survey.gather(0)], "point")


def _slopes(descent: Descent2d, each: Pass) -> tuple[float, float]:
    modelling, used = descent.modelling, np.ones(1, bool)
    origin, direction = np.random.default_rng(1).normal(size=(2, modelling.size))
    at = descent.weighed(descent.calibrated(0.01 * origin, each), each, used)
    slope, steps = descent.expand(at, each, used).gradient @ direction, np.array([1e-4, 1e-5, 1e-6])
    moved = (modelling.solve(0.01 * origin + step * direction, each.columns) for step in steps)
    changes = np.array([descent.trial(solved, each, used).cost(used) for solved in moved])
    sizes = np.abs(changes - at.cost(used) - [0 * steps, slope * steps])
    first, second = np.polyfit(np.log(steps), np.log(sizes).T, 1)[0]
    return float(first), float(second)


def taylor_slopes(name: str) -> tuple[float, float]:
    """Of a misfit's change and of its remainder, against the step, under a hill.

    `name` is a command, and then perhaps `centroid`, or `y` for SH waves. The chain is whole:
    unknowns, medium, waves, point source, gains, measurement and robust loss.
    """
    (command, *words), found = name.split(), []
    options: dict[str, Any] = {
        "precision": "double",
        "max_frequency": 28,
        "depth": 10,
        "quiet": True,
    }
    options |= {"measure": "centroid"} if "centroid" in words else {}

    def instead(fit: CheckedFit, _: Any) -> None:
        found.append(_slopes(fit.descent, fit.passes[-1]))
        raise StopIteration

    with (
        patch.object(CheckedFit, "take_pass", instead),
        patch("hpcseis.steps.fwi.picked", lambda *_: None),  # their times are in single precision
        suppress(StopIteration),
    ):
        records = _records("y" if "y" in words else "z")
        getattr(hpcseis, command)(records, model=_ground(1, 25), threads=1, **options)
    return found[0]


def taylor_rows(*names: str) -> list[Row]:
    slopes = {name: taylor_slopes(name) for name in names}
    return [
        plain_row(f"Taylor test of {name}", slope_of_change=first, slope_of_remainder=second)
        for name, (first, second) in slopes.items()
    ]
