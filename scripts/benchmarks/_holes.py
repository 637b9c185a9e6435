"""Borehole surveys in ground whose velocity grows evenly with depth, so that times are exact."""

from __future__ import annotations

import numpy as np
import pandas as pd

from hpcseis import Gather, Model
from hpcseis.data import Floats

TOP, GRADIENT = 500.0, 50.0  # m/s, and m/s for each m of depth
KINDS = ("walkaway", "crosshole", "deviated", "downhole", "uphole")


def stations(kind: str) -> tuple[Floats, Floats]:
    """Sources and receivers, as rows of (x, 0, z)."""

    def hole(x: float, lean: float = 0.0) -> Floats:
        depth = np.arange(2.0, 31, 2)
        return np.column_stack([x + lean * depth**2, 0 * depth, -depth])

    def surface(*x: float) -> Floats:
        return np.outer(x, [1.0, 0, 0])

    return {
        "walkaway": (surface(*range(4, 61, 4)), hole(0)),
        "crosshole": (hole(0), hole(15)),
        "deviated": (hole(0, 0.002), hole(15, -0.001)),
        "downhole": (surface(2), hole(0)),
        "uphole": (hole(0), surface(2, 5, 10)),
    }[kind]


def exact_times(sources: Floats, receivers: Floats) -> Floats:
    product = (TOP - GRADIENT * sources[..., 2]) * (TOP - GRADIENT * receivers[..., 2])
    squared = np.sum((receivers - sources) ** 2, axis=-1)
    return np.asarray(np.arccosh(1 + GRADIENT**2 * squared / product / 2) / GRADIENT)


def picks(kind: str, noise: float = 1e-4, seed: int = 0) -> pd.DataFrame:
    sources, receivers = stations(kind)
    sources, receivers = (
        np.repeat(sources, len(receivers), 0),
        np.tile(receivers, (len(sources), 1)),
    )
    time = np.random.default_rng(seed).normal(exact_times(sources, receivers), noise)
    columns = ["source_x", "source_z", "receiver_x", "receiver_z", "time"]
    return pd.DataFrame(np.c_[sources[:, ::2], receivers[:, ::2], time], columns=columns)


def records(kind: str) -> list[Gather]:
    sources, receivers = stations(kind)
    random, gathers, dt = np.random.default_rng(0), [], 1e-4
    for source in sources:
        phase = (150 * (dt * np.arange(1200) - exact_times(source, receivers)[:, None])).clip(0)
        traces = phase * np.exp(-2.6 * phase) * np.sin(2 * np.pi * phase)
        traces = random.normal(traces / np.linalg.norm(receivers - source, axis=1)[:, None], 3e-5)
        gathers.append(Gather(traces=traces, dt=dt, source=source, receivers=receivers))
    return gathers


def error_of(model: Model) -> float:
    """Relative RMS, where rays cover the ground."""
    true = TOP - GRADIENT * model.z[:, None]
    return float(np.sqrt(np.mean((model["vp"] / true - 1)[model["coverage"] >= 1] ** 2)))
