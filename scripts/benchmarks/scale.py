"""A 3-D survey of over 30 million picks on 2 ranks, and a line. It needs 4 GB of scratch files."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

import hpcseis
from benchmarks import _area
from benchmarks._harness import Row
from benchmarks._ranks import tomo_on
from benchmarks._surveys import dense_line_picks, ellipse_picks
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.pick_streaming import store_table

_LARGE = {"sampling": "sa+", "fraction": 0.02, "spacing": 100, "depth": 600}


def _recovered(model: hpcseis.Model) -> dict[str, float]:
    """For each body, the share of its change of velocity that the model shows."""
    assert model.y is not None
    depth = model.surface - model.z[:, None, None]
    place = model.x, model.y[:, None], depth
    plain = _area.background(depth)
    true, found = _area.velocity(*place) / plain - 1, model["vp"] / plain - 1
    shares = {}
    for body in _area.BODIES:
        core = _area.inside(body, *place) < 1
        shares[f"{body.replace(' ', '_')}_recovered"] = found[core].mean() / true[core].mean()
    return shares | {
        "velocity_error": np.sqrt(np.mean((found - true)[model["coverage"] >= 1] ** 2))
    }


def survey(table: Path) -> Row:
    """From the text table to the figures, in one run."""
    output = table.with_suffix("")
    found = tomo_on(2, table, output, error=_area.ERROR, **_LARGE)
    return {
        "case": f"3-D, {found['used'] + found['rejected']} picks on 2 ranks",
        "peer": None,
        "ratio": None,
        "peak_gigabytes_per_rank": found["peak_bytes"] / 1e9,
        "announced_gigabytes": found["memory_estimate"] / 1e9,
        **{key: found[key] for key in ("seconds", "core_seconds", "iterations", "chi2")},
        **_recovered(hpcseis.read_model(output / "model.h5")),
    }


def efficiency(folder: Path) -> Row:
    """Whole runs of all shots from a store, without starting Python and without figures."""
    dense_line_picks().to_csv(folder / "line.csv", index=False)
    store_table(folder / "line.csv", folder / "line.h5", Reading())
    options = {"iterations": 20, "figures": False}
    one, two = (tomo_on(n, folder / "line.h5", folder / f"on{n}", **options) for n in (1, 2))
    return {
        "case": "dense line on 2 ranks",
        "peer": "one rank",
        "ratio": one["seconds"] / two["seconds"],
        "efficiency": one["seconds"] / two["seconds"] / 2,
        "one_rank_seconds": one["seconds"],
        "two_rank_seconds": two["seconds"],
    }


def many_ranks(folder: Path) -> Row:
    ellipse_picks().to_csv(folder / "ellipses.csv", index=False)
    options = {"sampling": "sa+", "fraction": 0.25, "iterations": 3, "error": 0.001}
    velocity, chi2 = [], []
    for ranks in (1, 16):
        found = tomo_on(ranks, folder / "ellipses.csv", folder / "many", figures=False, **options)
        velocity.append(hpcseis.read_model(folder / "many" / "model.h5")["vp"])
        chi2.append(found["chi2"])
    return {
        "case": "sa+ on 16 oversubscribed ranks",
        "peer": None,
        "ratio": None,
        "relative_change_of_model": np.sqrt(np.nanmean((velocity[1] / velocity[0] - 1) ** 2)),
        "relative_change_of_chi2": abs(chi2[1] / chi2[0] - 1),
    }


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = {folder / "small.csv": 10, folder / "large.csv": 1}
        _area.write_picks(tables)
        return [*map(survey, tables), efficiency(folder), many_ranks(folder)]
