"""Simulation, and the fits of whole records."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

import hpcseis
from benchmarks import _sites
from benchmarks._q_layers import THREE_LAYERS
from benchmarks._surface_waves import flat_model, noisy_records
from hpcseis.data import Floats
from pictures._kit import picture


@picture
def simulate(folder: Path) -> Path:
    source, receiver = np.meshgrid([-1.0, 47, 95], np.arange(0.0, 95, 2), indexing="ij")
    pairs = pd.DataFrame({"source_x": source.ravel(), "receiver_x": receiver.ravel()})
    pairs = pairs.assign(source_z=0.0, receiver_z=0.0)
    hpcseis.simulate(THREE_LAYERS, pairs, frequency=25, duration=0.7, output=folder, quiet=True)
    return folder / "gathers.png"


@picture
def fwi1d(folder: Path) -> Path:
    site = _sites.draw(0)
    shots = _sites.shot_records(site, _sites.clean_traces(site), shots=3)
    hpcseis.fwi1d(shots, output=folder, quiet=True)
    return folder / "profiles.png"


@picture
def fwi(folder: Path) -> Path:
    """A slow body and a lossy one, from a start that has neither."""
    x, depth = np.arange(-10, 104.1, 0.5), np.arange(0, 30.1, 0.25)

    def ground(slow: Floats | float, lossy: Floats | float) -> hpcseis.Model:
        vs = (180 + 9 * depth[:, None]) * (1 - 0.2 * slow)
        qs = 1 / (1 / 30 + 0.06 * lossy)
        return flat_model(x, depth, vs=vs, vp=2 * vs, qs=qs, qp=2 * qs, rho=1900.0)

    def body(at: float) -> Floats:
        return np.exp(-(((x - at) / 9) ** 2) - ((depth[:, None] - 4) / 3) ** 2)

    truth = ground(body(30), body(66))
    sources, receivers = np.arange(-1.0, 96, 12), np.arange(0.0, 95, 2)
    setting = {"frequency": 20, "reference_frequency": 30, "duration": 0.8, "spacing": 0.5}
    shots = noisy_records(truth, sources, receivers, **setting)
    hpcseis.fwi(shots, model=ground(0, 0), output=folder, quiet=True)
    return folder / "sections.png"
