"""Boreholes, arrays for noise, continuous records, areas and a production line.

HPCSEIS_PARTS=arrays,patch runs only those.
"""

from __future__ import annotations

import os
import resource
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import hpcseis
from benchmarks import _holes, _noise, _patch, _production, _published
from benchmarks._commands import on_two_ranks, summary_in
from benchmarks._harness import Row, public_file
from hpcseis.data import Floats
from hpcseis.messages import muted

_SEEDS = range(6)


def _boreholes(_: Path) -> Iterator[Row]:
    for kind in _holes.KINDS:
        models = (hpcseis.tomo(_holes.picks(kind, seed=n), quiet=True).model for n in _SEEDS)
        whole = hpcseis.auto(_holes.records(kind), quiet=True).model
        worst = max(map(_holes.error_of, models))
        yield {"case": kind, "worst_rms_from_picks": worst, "rms_by_auto": _holes.error_of(whole)}


def _arrays(_: Path) -> Iterator[Row]:
    for shape, (name, sides) in product(_noise.SHAPES, _noise.SIDES.items()):
        noise = _noise.noise(_noise.stations(shape), sides, components="zxy")
        row: Row = {"case": f"{shape}, noise from {name}"}
        for wave, own in hpcseis.passive(noise, quiet=True).tables["curves"].groupby("wave"):
            off = own["velocity"] / getattr(_noise, wave)(own["frequency"]) - 1
            row[f"{wave}_band"] = f"{own['frequency'].min():.1f} to {own['frequency'].max():.1f} Hz"
            row[f"{wave}_worst"] = off.abs().max()
            row[f"{wave}_within_2_errors"] = (
                off.abs() <= 2 * own["error"] / own["velocity"]
            ).mean()
        yield row


def _beside(curves: Path, published: pd.Series) -> Row:
    own = pd.read_csv(curves).query("wave == 'rayleigh' and mode == 0 and kind == 'phase'")
    own = own.groupby("frequency")["velocity"].median()
    off = np.interp(published.index, own.index, own, np.nan, np.nan) / published - 1
    return {f"{f:.3g} Hz": value for f, value in off.items()}


def _field(folder: Path) -> Iterator[Row]:
    if data := public_file("brigerbad"):
        _published.brigerbad_stations(data).to_csv(folder / "stations.csv", index=False)
        seconds, _ = on_two_ranks(
            "auto", data / "sac", "--geometry", folder / "stations.csv", "-o", folder / "b"
        )
        off = _beside(
            folder / "b/passive/curves.csv", _published.medians(data / "RayleighWaves.csv", 4, 8)
        )
        yield {"case": "brigerbad against its author's medians", "seconds": seconds} | off
    if data := public_file("zurich-3c"):
        _published.zurich_stations(data).to_csv(folder / "stations.csv", index=False)
        seconds, _ = on_two_ranks(
            "auto", data / "sac", "--geometry", folder / "stations.csv", "-o", folder / "z"
        )
        off = _beside(
            folder / "z/dispersion/curves.csv",
            _published.medians(data / "CircularRayleighWaves.csv", 14, 30),
        )
        yield {"case": "zurich-3c against its author's medians", "seconds": seconds} | off


def _slow_channel(folder: Path) -> Iterator[Row]:
    shots = _patch.membrane_records(*_patch.stations(3, 7))
    hpcseis.import_(shots, output=folder, quiet=True, figures=False)
    seconds, failure = on_two_ranks("auto", folder / "survey.h5", "-o", folder / "auto")
    model = hpcseis.read_model(folder / "auto/model.h5")
    qs = np.median(model["qs"][model["qs_coverage"] > 0]) if "qs" in model else None
    yield {
        "case": "a patch over a slow channel",
        "seconds": seconds,
        "failure": failure,
        "qs": qs,
    } | _patch.scores(model)


def _column(model: hpcseis.Model, name: str, place: Floats, depth: Floats) -> Floats:
    """The values and the errors under a point of the map."""
    at: tuple[np.intp, ...]
    if model.y is not None:
        at = np.abs(model.y - place[1]).argmin(), np.abs(model.x - place[0]).argmin()
    else:
        assert model.line is not None
        at = (np.abs(model.x - model.line.project(place[None])[0]).argmin(),)
    found = []
    for key in (name, f"{name}_error"):
        values = model[key][:, *at] if key in model else 0 * model.z
        known = np.isfinite(values)
        found.append(np.interp(depth, model.surface[at] - model.z[known], values[known]))
    return np.array(found)


def _crossing_lines(folder: Path) -> Iterator[Row]:
    if not (data := public_file("soda-lakes-3d")):
        return
    given = data / "shots", "--geometry", data / "geometry.csv"
    seconds, _ = on_two_ranks("auto", *given, "-o", folder / "all")
    volume, depth = hpcseis.read_model(folder / "all/model.h5"), np.arange(0.05, 10, 0.1)
    lines = np.loadtxt(data / "geometry.csv", delimiter=",")[:96, :2].reshape(2, 48, 2)
    crossing = lines[0][np.linalg.norm(lines[0][:, None] - lines[1], axis=2).min(axis=1).argmin()]
    yield {
        "case": "soda-lakes, 96 channels",
        "seconds": seconds,
        "steps": " ".join(summary_in(folder / "all")["chosen"]),
    }
    for channels in ("1-48", "49-96"):
        on_two_ranks("auto", *given, "--channels", channels, "-o", own := folder / channels)
        row: Row = {"case": f"at the crossing, against channels {channels}"}
        # The second line has only two shots of its own, which are too few for `fwi`.
        waves = "fwi" if (own / "fwi").exists() else "fwi1d"
        for name, step in (("vp", "tomo"), ("vp", waves), ("vs", waves)):
            section = hpcseis.read_model(own / step / "model.h5")
            (one, error), (two, other) = (
                _column(m, name, crossing, depth) for m in (volume, section)
            )
            row[f"{name}_ms_to_10_m_and_by_{step}"] = (
                f"{np.mean(1e4 / one):.1f} {np.mean(1e4 / two):.1f}"
            )
            if step == waves:
                within = np.abs(one - two) <= 2 * np.hypot(error, other)
                row[f"{name}_beyond_2_errors_at_m"] = " ".join(
                    f"{each:.2g}" for each in depth[~within][::2]
                )
        yield row


def _production_line(folder: Path) -> Iterator[Row]:
    if not (data := public_file("poland-line001")):
        return
    _production.write_line(data, folder / "line.sgy")
    geometry = [str(data / f"Line_001.{kind}PS") for kind in "SRX"]
    (folder / "job.toml").write_text(
        f'records = "line.sgy"\ngeometry = {geometry}\noutput = "out"\n[pick]\n[tomo]\n[statics]\n'
        f"datum = {_production.DATUM}\nbase_depth = 60\nreplacement_vp = {_production.ROCK}\n"
        "[correct]\n"
    )
    seconds, failure = on_two_ranks("run", folder / "job.toml")
    points = pd.read_csv(folder / "out/statics/point_statics.csv")
    off = points["p_static [ms]"] - 1e3 * _production.true_statics(
        points[list("xyz")].to_numpy(), 60
    )
    yield {
        "case": "a production line, from SEG-Y to SEG-Y",
        "seconds": seconds,
        "failure": failure,
        "statics_rms_ms": np.sqrt(np.mean(off**2)),
        "of_which_common_ms": off.mean(),
        "peak_megabytes": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3,
    }


# The production line is first, as its memory is the peak of all commands so far.
_PARTS = {
    "production": _production_line,
    "boreholes": _boreholes,
    "arrays": _arrays,
    "field": _field,
    "patch": _slow_channel,
    "crossing": _crossing_lines,
}


def run() -> list[Row]:
    rows = []
    for name in os.environ.get("HPCSEIS_PARTS", ",".join(_PARTS)).split(","):
        with tempfile.TemporaryDirectory() as folder, muted():
            rows += [{"peer": None, "ratio": None} | row for row in _PARTS[name](Path(folder))]
    return rows
