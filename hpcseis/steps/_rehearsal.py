"""Tiny jobs that call every kernel as the commands do. `python -m` this module runs one by name."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import hpcseis
from hpcseis.data import Gather
from hpcseis.messages import muted
from hpcseis.parallel.alone import expect_no_peers

_LAYERS = {
    "thickness": [4.0, 0.0],
    "vp": [500.0, 1200.0],
    "vs": [200.0, 400.0],
    "rho": [1800.0, 2000.0],
    "qp": [30.0, 50.0],
    "qs": [20.0, 40.0],
}
_RECEIVERS, _SOURCES = np.arange(0.0, 48, 2), np.array([-3.0, 49.0])
_DT, _SAMPLES = 0.001, 512


def _pairs() -> pd.DataFrame:
    source, receiver = (each.ravel() for each in np.meshgrid(_SOURCES, _RECEIVERS, indexing="ij"))
    return pd.DataFrame(
        {"source_x": source, "receiver_x": receiver, "source_z": 0, "receiver_z": 0}
    )


def _gathers() -> list[Gather]:
    """A first arrival, the air wave and ground roll."""
    gathers, times, noise = [], _DT * np.arange(_SAMPLES), np.random.default_rng(0)
    for source in _SOURCES:
        offsets = np.abs(_RECEIVERS - source)[:, None]
        traces = noise.normal(0, 1e-5, (len(offsets), _SAMPLES)).astype(np.float32)
        for velocity, frequency, size in ((700, 70, 0.3), (340, 200, 0.05), (210, 30, 1)):
            cycles = np.maximum(times - offsets / velocity, 0) * frequency
            traces += size * cycles * np.exp(-2 * cycles) * np.sin(2 * np.pi * cycles) / offsets
        places = np.outer(_RECEIVERS, [1, 0, 0])
        gathers.append(
            Gather(traces=traces, dt=_DT, source=np.array([source, 0, 0]), receivers=places)
        )
    return gathers


def _times() -> None:
    from hpcseis.physics.eikonal.survey import compile_kernels

    compile_kernels()
    picks = hpcseis.traveltime(_LAYERS, _pairs()).tables["picks"]
    hpcseis.tomo(picks, solver="lsqr", iterations=1, error=1e-4)


def _layers() -> None:
    from hpcseis.physics.layered.response import LayeredResponse, LossyLayers

    hpcseis.modes(_LAYERS, frequencies=[10, 20])
    thickness, *properties = map(np.array, _LAYERS.values())
    layers = LossyLayers._make([thickness[:-1], *properties, 30.0])
    LayeredResponse(np.array([5.0, 10]), "x", "x")(layers, np.array([20 - 1j]))


def _waves(precision: str) -> None:
    hpcseis.simulate(_LAYERS, _pairs()[:2], frequency=20, duration=0.02, precision=precision)


def _figures() -> None:
    from hpcseis.report.style import warm_up

    warm_up()  # matplotlib then lists the fonts of the machine


JOBS: dict[str, Callable[[], object]] = {
    "sections": lambda: hpcseis.wd(_gathers(), model=_LAYERS, iterations=1),
    "times": _times,
    "picks": lambda: hpcseis.pick(_gathers()),
    "layers": _layers,
    "single": partial(_waves, "single"),
    "double": partial(_waves, "double"),
    "figures": _figures,
}

if __name__ == "__main__":
    expect_no_peers()
    with muted():
        JOBS[sys.argv[1]]()
