"""`auto` on sections with a known truth, and `fwi` beside `fwi1d` on public lines.

HPCSEIS_CASES=fault,eubabrunn runs only those.
"""

from __future__ import annotations

import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._commands import on_two_ranks, summary_in
from benchmarks._harness import DATA, Row, public_file
from benchmarks._surface_waves import NOISE, plain_row
from benchmarks._wave_taylor import taylor_rows
from benchmarks.field import LINES
from hpcseis import Model, Survey
from hpcseis.data import Floats
from hpcseis.data.survey import with_rows
from hpcseis.io.survey import read_survey
from hpcseis.messages import muted

_SECTIONS = ("slow body", "lossy body", "both bodies", "hills", "fault", "dipping bedrock")
_LINES = ("refrapy-02", "soda-lakes", "eubabrunn", "cef-shear")
_LENGTH, _GAINS, _HELD_OUT = 98.0, 0.15, 1 / 3


def _surface(kind: str, x: Floats) -> Floats:
    return (2 * np.sin(x / 13) + 0.02 * x) * (kind == "hills")


def _body(x: Floats, depth: Floats, at: float, deep: float) -> Floats:
    return np.exp(-(((x - at) / 9) ** 2) - ((depth - deep) / 3) ** 2)


def _truth(kind: str, x: Floats, depth: Floats) -> dict[str, Floats]:
    vs, loss = 170 + 260 * (1 - np.exp(-depth / 16)), 1 / (25 + 1.2 * depth)
    if kind in ("slow body", "both bodies", "hills"):
        vs = vs * (1 - 0.2 * _body(x, depth, 30, 4))
    if kind in ("lossy body", "both bodies", "hills"):
        loss = loss + 0.06 * _body(x, depth, 68, 3)
    if kind == "fault":
        vs = np.where(depth < np.where(x < 50, 4, 8), 180, 330) + 4 * depth
    if kind == "dipping bedrock":
        vs = np.where(depth < 4 + 0.06 * x.clip(0, _LENGTH), 170 + 8 * depth, 650)
    return {"vs": vs, "vp": 2 * vs, "qs": 1 / loss, "qp": 2 / loss, "rho": 1900 + 0 * vs}


def _records(kind: str) -> Survey:
    x, z = np.arange(-12, 110.1, 0.25), np.arange(5, -40, -0.125)
    held = _truth(kind, x, (_surface(kind, x) - z[:, None]).clip(0))
    places = np.meshgrid(np.linspace(-1, 99, 13) // 2 * 2 + 1, 2.0 * np.arange(50), indexing="ij")
    pairs = pd.DataFrame({"source_x": places[0].ravel(), "receiver_x": places[1].ravel()})
    for end in ("source", "receiver"):
        pairs[f"{end}_z"] = _surface(kind, pairs[f"{end}_x"].to_numpy())
    setting = {"frequency": 25, "reference_frequency": 30, "duration": 0.95, "spacing": 0.33}
    model = Model(x=x, z=z, surface=_surface(kind, x), properties=held)
    clean = hpcseis.simulate(model, pairs, depth=32, **setting).survey
    random, gathers = np.random.default_rng(1), []
    gains = random.lognormal(0, _GAINS, (50, 1))
    for gather in map(clean.gather, range(len(clean))):
        level = NOISE * np.abs(gather.traces).max(axis=1, keepdims=True)
        gathers.append(replace(gather, traces=gains * random.normal(gather.traces, level)))
    return Survey.from_gathers(gathers, "line")


def _scores(kind: str, model: Model) -> Row:
    """Under the spread, down to a tenth of its length. Errors of Q are those of 1/Q."""
    depth = model.surface - model.z[:, None]
    top = (depth >= 0) & (depth <= _LENGTH / 10) & (model.x >= 0) & (model.x <= _LENGTH)
    true, row = _truth(kind, model.x, depth.clip(0)), dict[str, Any]()
    for name in ("vs", "qs", "vp"):
        off = (model[name] / true[name])[top] ** (-1 if name == "qs" else 1) - 1
        inside = np.abs(model[name] - true[name]) <= 2 * model[f"{name}_error"]
        row |= {
            f"{name}_rms": np.sqrt(np.mean(off**2)),
            f"{name}_within_2_errors": inside[top].mean(),
        }
    row["vs_median_error"] = np.median(np.abs(model["vs"] / true["vs"] - 1)[top])
    row["vs_stated_error"] = np.median((model["vs_error"] / model["vs"])[top])
    if kind in ("lossy body", "both bodies", "hills"):
        lossy = _body(model.x, depth, 68, 3)[top]
        row["loss_correlation"] = np.corrcoef(1 / model["qs"][top], 1 / true["qs"][top])[0, 1]
        row["with_the_body_alone"] = np.corrcoef(1 / model["qs"][top], lossy)[0, 1]
    if kind in ("slow body", "both bodies", "hills"):
        slow = top & (_body(model.x, depth, 30, 4) > 0.5)
        row["loss_in_slow_body_off"] = np.mean((true["qs"] / model["qs"])[slow]) - 1
    return row


def _section(kind: str, folder: Path) -> Row:
    hpcseis.import_(_records(kind), output=folder, figures=False)
    seconds, failure = on_two_ranks("auto", folder / "survey.h5", "-o", folder / "auto")
    if failure:
        return {"failure": failure}
    chosen = summary_in(folder / "auto")["chosen"]
    layered = folder / "auto" / ("fwi1d" if "fwi1d" in chosen else "rayleigh") / "model.h5"
    before = _scores(kind, hpcseis.read_model(layered))
    row = {"seconds": seconds, "steps": " ".join(chosen)}
    row |= {f"fwi1d_{key}": value for key, value in before.items() if key.endswith("rms")}
    return row | _scores(kind, hpcseis.read_model(folder / "auto" / "model.h5"))


def _pick_rms(model: Path, picks: pd.DataFrame) -> float:
    """In ms, of first arrivals at the model's Vs."""
    shear = hpcseis.read_model(model)
    ends = picks.filter(regex="^(source|receiver)_[xyz]$")
    times = hpcseis.traveltime(replace(shear, properties={"vp": shear["vs"]}), ends).tables["picks"]
    return float(1e3 * np.sqrt(np.mean((times["time"].to_numpy() - picks["time"].to_numpy()) ** 2)))


def _line(name: str, folder: Path) -> Row:
    """Neither `fwi1d` nor the steps before it see the shots that `fwi` holds out."""
    inputs = LINES[name] | {"records": DATA / LINES[name]["records"]}
    hpcseis.import_(**inputs, output=folder, figures=False)
    survey, flags = (
        folder / "survey.h5",
        ["--no-figures", *["--component", "y"] * ("shear" in name)],
    )
    on_two_ranks("pick", survey, "-o", folder / "pick", "--no-figures")
    section = ["fwi", survey, "--picks", folder / "pick/picks.csv", "--hold-out", _HELD_OUT, *flags]
    on_two_ranks("fwi1d", survey, "--layers", 3, "-o", folder / "rough", *flags)
    on_two_ranks(
        *section, "--model", folder / "rough/model.h5", "--iterations", 0, "-o", folder / "0"
    )
    held = pd.read_csv(folder / "0/predicted.csv").query("held_out == 1")["shot"].unique() - 1
    whole = read_survey(survey)
    shot = np.repeat(np.arange(len(whole)), np.diff(whole.starts))
    hpcseis.import_(with_rows(whole, ~np.isin(shot, held)), output=folder / "seen", figures=False)
    on_two_ranks("fwi1d", folder / "seen/survey.h5", "-o", folder / "fwi1d", *flags)
    seconds, failure = on_two_ranks(
        *section, "--model", folder / "fwi1d/model.h5", "-o", folder / "fwi"
    )
    if failure:
        return {"failure": failure}
    summary = summary_in(folder / "fwi")
    scores, row = summary["held_out"], dict[str, Any](seconds=seconds, shots_held=len(held))
    row |= {"fwi1d": scores["explained_before"], "fwi": scores["explained_after"]} | summary[
        "check"
    ]
    row |= {band: "{:.0%} {:.0%}".format(*pair) for band, pair in scores["by_octave"].items()}
    if "shear" in name:
        picks = pd.read_csv(inputs["geometry"]).dropna(subset="time")  # the published ones
        row |= {
            f"{n}_pick_rms_ms": _pick_rms(folder / n / "model.h5", picks) for n in ("fwi1d", "fwi")
        }
        row["median_pick_ms"] = 1e3 * picks["time"].median()
    return row


def run() -> list[Row]:
    rows = taylor_rows("fwi", "fwi y")
    for case in os.environ.get("HPCSEIS_CASES", ",".join(_SECTIONS + _LINES)).split(","):
        if case in _SECTIONS or public_file(LINES[case]["records"]):
            with tempfile.TemporaryDirectory() as folder, muted():
                measure = _section if case in _SECTIONS else _line
                rows.append(plain_row(case, **measure(case, Path(folder))))
            print(rows[-1], flush=True)
    return rows
