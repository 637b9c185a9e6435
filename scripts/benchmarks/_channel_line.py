"""A made-up line over smooth ground: a slow, lossy channel under a gentle hill."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Gather, Model

LENGTH = 142.0
# At the ground, at depth, and the relative change in the channel. S slows more than P.
_PROPERTIES = {
    "vp": (560.0, 2000.0, -0.15),
    "vs": (250.0, 620.0, -0.3),
    "rho": (1750.0, 2050.0, 0.0),
    "qp": (16.0, 18.0, -0.4),
    "qs": (22.0, 45.0, -0.5),
}
_COMPACTION_DEPTH = 18.0
_CHANNEL = (78.0, 22.0, 9.0)  # its middle, half-width and depth, in m
_NOISE = 0.002  # of the peak of the weakest trace of a shot


class Acquisition(NamedTuple):
    frequency: float
    duration: float
    spacing: float
    sample_interval: float


# As in the field, the line is shot twice. The hammer's ground roll is too short for its grid, but
# only its first arrivals are used.
RECORDINGS = {
    "hammer": Acquisition(120.0, 0.15, 0.3, 0.00025),
    "drop-weight": Acquisition(26.0, 0.85, 0.42, 0.001),
}


def ground(x: Floats) -> Floats:
    return 100 + 1.5 * np.sin(x / 28) + 0.015 * x


def true_values(name: str, x: Floats, depth: Floats) -> Floats:
    top, deep, change = _PROPERTIES[name]
    middle, width, bottom = _CHANNEL
    inside = np.exp(-((((x - middle) / width) ** 2 + (depth / bottom) ** 2) ** 2))
    return (deep + (top - deep) * np.exp(-depth / _COMPACTION_DEPTH)) * (1 + change * inside)


def true_model() -> Model:
    x, z = np.arange(-10, LENGTH + 10.1, 0.5), np.arange(105, 50, -0.25)
    depth = ground(x) - z[:, None]
    properties = {name: true_values(name, x, depth) for name in _PROPERTIES}
    return Model(x=x, z=z, surface=ground(x), properties=properties)


def stations(shots: int = 12) -> pd.DataFrame:
    """Shots between the geophones of a fixed spread of 72 channels."""
    receivers = np.arange(0, LENGTH + 1, 2)
    sources = 2 * np.linspace(0, len(receivers) - 2, shots).round() + 1
    source_x, receiver_x = (part.ravel() for part in np.meshgrid(sources, receivers, indexing="ij"))
    ends = {"source": source_x, "receiver": receiver_x}
    return pd.DataFrame(
        {
            f"{end}_{axis}": ground(x) if axis == "z" else x
            for end, x in ends.items()
            for axis in "xz"
        }
    )


def simulation(name: str) -> dict[str, Any]:
    """The options of `simulate`. The force begins at time zero, as first breaks need."""
    options = RECORDINGS[name]._asdict()
    cycles = np.arange(0, 5, 0.01)
    force = cycles**2 * np.exp(-3.2 * cycles) * np.sin(2 * np.pi * cycles)
    wavelet = {"time": cycles / options.pop("frequency"), "amplitude": force}
    return options | {"wavelet": wavelet, "depth": 42.0}


def with_noise(gather: Gather, seed: int) -> Gather:
    level = _NOISE * np.abs(gather.traces).max(axis=1).min()
    noise = np.random.default_rng(seed).normal(0, level, gather.traces.shape)
    return replace(gather, traces=gather.traces + noise)
