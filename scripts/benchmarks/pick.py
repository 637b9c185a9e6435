"""First breaks against published picks, and against the travel times of simulated records."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import hpcseis
from benchmarks._harness import Row, public_file
from hpcseis.io.picks import read_picks

_ENDS = ["source_x", "receiver_x"]
# Spacing, frequency, duration; then thickness, Vp and Vs of a layer and a half-space.
_SIMULATED = [
    (1.0, 50, 0.2, 5, (600, 1800), (280, 800)),
    (5.0, 25, 0.5, 12, (800, 2400), (400, 1200)),
    (25.0, 10, 1.0, 50, (1200, 3000), (650, 1600)),
]


def _row(case: str, picks: pd.DataFrame, reference: pd.DataFrame) -> Row:
    rounded = dict.fromkeys(_ENDS, 1)
    both = picks.round(rounded).merge(reference[[*_ENDS, "time"]].round(rounded), on=_ENDS)
    difference = (both["time_x"] - both["time_y"]).abs()
    return {
        "case": case,
        "peer": None,
        "ratio": None,
        "share_picked": len(both) / len(reference),
        "median_difference_ms": 1e3 * float(difference.median()),
        "share_within_3_ms": float((difference <= 0.003).mean()),
        "median_error_ms": 1e3 * float(both["error"].median()),
        "share_within_1_error": float((difference <= both["error"]).mean()),
        "share_within_2_errors": float((difference <= 2 * both["error"]).mean()),
    }


def _section_difference(picks: pd.DataFrame, published: Path) -> float:
    """RMS of the relative difference in Vp, where rays of both inversions pass."""
    ours, theirs = (hpcseis.tomo(each, quiet=True).model for each in (picks, published))
    nodes = tuple(np.meshgrid(theirs.z, theirs.x, indexing="ij"))
    vp, coverage = (
        RegularGridInterpolator((ours.z, ours.x), ours[name], bounds_error=False)(nodes)
        for name in ("vp", "coverage")
    )
    covered = (coverage > 0) & (theirs["coverage"] > 0)
    return float(np.sqrt(np.nanmean((vp / theirs["vp"] - 1)[covered] ** 2)))


def _refrapy(number: str, topography: str | None = None) -> list[Row]:
    if not (folder := public_file(f"refrapy-{number}")):
        return []
    published = folder / f"field_example_{number}.sgt"
    picks = hpcseis.pick(folder, topography=topography and folder / topography, quiet=True).tables[
        "picks"
    ]
    row = _row(f"refrapy-{number}", picks, read_picks(published).pairs.table)
    return [row | {"section_rms_difference": _section_difference(picks, published)}]


def _soda_lakes() -> list[Row]:
    if not (folder := public_file("soda-lakes-3d")):
        return []
    began = time.process_time()
    result = hpcseis.pick(folder / "shots", geometry=folder / "geometry.csv", quiet=True)
    summary, seconds = result.summary, time.process_time() - began
    return [
        {
            **{"case": "soda-lakes-3d", "peer": None, "ratio": None},
            "share_picked": summary["picked"] / summary["traces"],
            "reciprocal_pairs": summary["reciprocal_pairs"],
            "reciprocal_rms_ms": 1e3 * summary["reciprocal_rms"],
            "traces_per_cpu_second": summary["traces"] / seconds,
        }
    ]


def _simulated(
    spacing: float, frequency: float, duration: float, thickness: float, vp: tuple, vs: tuple
) -> Row:
    layers = {"thickness": [thickness, 0], "vp": vp, "vs": vs, "rho": [1800, 2100]}
    x = spacing * np.arange(1, 49)
    pairs = pd.DataFrame({"source_x": 0.0, "receiver_x": x})
    result = hpcseis.simulate(layers, pairs, frequency=frequency, duration=duration, quiet=True)
    gather = result.survey.gather(0)
    noise = np.random.default_rng(0).normal(0, 0.005, gather.traces.shape)
    noisy = gather.traces + noise * np.abs(gather.traces).max(axis=1, keepdims=True)
    picks = hpcseis.pick([replace(gather, traces=noisy)], quiet=True).tables["picks"]
    head_wave = x / vp[1] + 2 * thickness * np.sqrt(vp[0] ** -2.0 - vp[1] ** -2.0)
    exact = pairs.assign(time=np.minimum(x / vp[0], head_wave))
    return _row(f"simulated, {spacing:g} m, {frequency:g} Hz", picks, exact)


def run() -> list[Row]:
    return [
        *_refrapy("02", "field_example_02_topography.txt"),
        *_refrapy("01"),
        *_soda_lakes(),
        *(_simulated(*case) for case in _SIMULATED),
    ]
