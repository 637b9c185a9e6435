"""Layered models and noisy curves for the benchmarks and tests of `vs`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks._secular import medium
from hpcseis.data.curves import curve_rows
from hpcseis.data.grid import Floats
from hpcseis.data.layers import time_average
from hpcseis.physics.layered.modes import ElasticLayers, phase_sensitivity

ASKARI = medium(  # Askari 2013, table 1.1
    [5] * 9,
    [1654, 1681, 1721, 1742, 1760, 1772, 1790, 1793, 1777, 1766],
    [241, 197, 333, 343, 321, 329, 370, 415, 444, 459],
    2000,
)
FUNDAMENTAL = (("rayleigh", 0, "phase"),)


def noisy_curves(
    ground: ElasticLayers,
    frequencies: Floats,
    seed: int = 0,
    curves: Sequence[tuple[str, int, str]] = FUNDAMENTAL,
    noise: float = 0.01,
    x: float = 0.0,
) -> pd.DataFrame:
    random, rows = np.random.default_rng(seed), []
    for wave, mode, kind in curves:
        exact = getattr(phase_sensitivity(ground, frequencies, mode, wave), kind)
        velocity = exact * (1 + noise * random.normal(size=len(exact)))
        rows.append(curve_rows(x, wave, mode, kind, frequencies, velocity, noise * exact))
    return pd.concat(rows, ignore_index=True)


def average_errors(profile: pd.DataFrame, ground: ElasticLayers, reach: float) -> Floats:
    """Relative errors of time-averaged Vs, at 100 depths down to `reach`."""
    found = profile["thickness"].to_numpy()[:-1], profile["vs"].to_numpy()
    return np.array(
        [
            time_average(*found, depth) / time_average(ground.thickness, ground.vs, depth) - 1
            for depth in np.linspace(0.01, 1, 100) * reach
        ]
    )


def inside_band(profile: pd.DataFrame, ground: ElasticLayers, reach: float) -> float:
    """The share of depths down to `reach` at which the band holds the truth."""
    depth = np.linspace(0.005, 0.995, 100) * reach
    truth = ground.vs[np.searchsorted(np.cumsum(ground.thickness), depth)]
    rows = profile.iloc[np.searchsorted(profile["depth"], depth) - 1]
    return float(np.mean((rows["vs_low"] <= truth) & (truth <= rows["vs_high"])))
