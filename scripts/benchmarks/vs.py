"""Vs profiles from noisy curves with no options: their errors, and how often the band is right."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._harness import Row
from benchmarks._profiles import ASKARI, average_errors, inside_band, noisy_curves
from benchmarks._secular import medium
from hpcseis.physics.layered.modes import ElasticLayers, phase_velocity

_SEEDS = 30
_BANDS = {
    "5-50 Hz by 1 Hz": np.linspace(5, 50, 46),
    "4-30 Hz, 40 in equal ratios": np.geomspace(4, 30, 40),
    "5-80 Hz, 60 in equal ratios": np.geomspace(5, 80, 60),
}


def _row(case: str, trials: Iterable[tuple[ElasticLayers, pd.DataFrame]], **options: Any) -> Row:
    worst, deeper, inside = [], [], []
    for ground, curves in trials:
        result = hpcseis.vs(curves, quiet=True, **options)
        given = result.tables["profiles"], ground, result.summary["depth_of_investigation"]
        errors = 100 * np.abs(average_errors(*given))
        worst.append(errors.max())
        deeper.append(errors[np.linspace(0.01, 1, 100) * given[2] >= 5].max())
        inside.append(inside_band(*given))
    return {
        "case": case,
        "peer": None,
        "ratio": None,
        "median_worst_percent": float(np.median(worst)),
        "worst_percent": float(max(worst)),
        "runs_within_5_percent": f"{np.sum(np.less(worst, 5))} of {len(worst)}",
        "worst_percent_below_5_m": float(max(deeper)),
        "inside_the_90_percent_band": float(np.mean(inside)),
    }


def _random_site(seed: int) -> tuple[ElasticLayers, pd.DataFrame]:
    """Soils that mostly stiffen with depth, dry or with a water table."""
    random = np.random.default_rng(seed)
    count = random.integers(3, 8)
    vs = random.uniform(100, 300) * np.exp(np.cumsum(np.append(0, random.normal(0.25, 0.2, count))))
    vs[-1] = max(vs[-1], 1.1 * vs[:-1].max())
    wet = np.arange(count + 1) > random.integers(0, 2 * count)
    vp = np.maximum(vs * random.uniform(1.7, 2.6), 1500 * wet)
    ground = medium(random.uniform(1.5, 8, count), vp, vs, np.linspace(1750, 2100, count + 1))
    frequencies = np.geomspace(2, 150, 80)
    wavelength = phase_velocity(ground, frequencies) / frequencies
    return ground, noisy_curves(ground, frequencies[(wavelength > 3) & (wavelength < 60)], seed)


def run() -> list[Row]:
    rows = [
        _row(
            f"Askari's table 1.1, {band}, 1 % noise",
            ((ASKARI, noisy_curves(ASKARI, frequencies, seed)) for seed in range(_SEEDS)),
        )
        for band, frequencies in _BANDS.items()
    ]
    return [*rows, _row("random sites, 1 % noise", map(_random_site, range(2 * _SEEDS)))]
