"""Public lines through `auto`: whole, and as their odd and even shots apart.

The layers of each half then predict the shots that it has not seen, and so does the first release's
chain of steps on the same half. HPCSEIS_LINES=wghs,graphseg2 runs only those.
"""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hpcseis
from benchmarks._commands import RELEASED_CHAIN, on_two_ranks, run_chain, summary_in
from benchmarks._harness import DATA, Row, public_file
from benchmarks._prediction import layered_ceiling, predicted_shares
from hpcseis.data.survey import with_rows
from hpcseis.io.survey import read_survey
from hpcseis.messages import muted
from hpcseis.numerics.fits import spread_over

_PICKED = DATA.parent / "picked-lines"
LINES: dict[str, dict[str, Any]] = {
    "refrapy-01": {"records": "refrapy-01", "topography": DATA / "refrapy-01/topography.txt"},
    "refrapy-02": {
        "records": "refrapy-02",
        "topography": DATA / "refrapy-02/field_example_02_topography.txt",
    },
    "soda-lakes": {
        "records": "soda-lakes-3d/shots",
        "geometry": DATA / "soda-lakes-3d/geometry.csv",
        "channels": "1-48",
    },
    "wghs": {"records": "wghs/masw"},
    "graphseg2": {"records": "graphseg2/line2019", "geometry": _PICKED / "graphseg2.csv"},
    "eubabrunn": {"records": "eubabrunn/raw", "geometry": _PICKED / "eubabrunn.csv"},
    "cef-shear": {"records": "cef-shear/shots", "geometry": _PICKED / "cef-shear.csv"},
}
_WGHS_BLOWS = (*range(6, 21), *range(26, 41))
_OCTAVES = np.array([5.0, 10, 20, 40, 80])
_PREDICTED_SHOTS = 6
_MOST_SIMULATED = 10  # shots; with more, the chain runs without wd and wqs, which take too long
_FOR_LOVE = {"pick": "", "dispersion": 'wave = "love"', "vs": ""}  # the chain has no more for them


def _agreement(halves: list[pd.DataFrame], name: str) -> Row:
    """Of the mean over the top of each profile: along the whole line, and place by place."""
    first, second = (each.dropna(subset=f"mean_{name}") for each in halves)
    if first.empty or second.empty:
        return {}
    value, error = first[f"mean_{name}"], first[f"mean_{name}_error"]
    other, its_error = (
        np.interp(first["x"], second["x"], second[f"mean_{name}{end}"]) for end in ("", "_error")
    )
    apart, allowed = np.log(value / other), np.hypot(error / value, its_error / other)
    return {
        f"{name}_halves_differ": abs(float(apart.mean())),
        f"{name}_stated_for_that": float(np.median(allowed)),
        f"{name}_within_2_errors": float(np.mean(np.abs(apart) <= 2 * allowed)),
    }


def _percent(shares: list[pd.DataFrame], title: str) -> Row:
    mean = (50 * (shares[0] + shares[1])).round().astype(int) if len(shares) == 2 else {}
    return {f"{title}_predicts_{kind}": " ".join(map(str, mean[kind])) for kind in mean}


def _line(name: str, folder: Path) -> Row:
    inputs = LINES[name] | {"records": (records := DATA / LINES[name]["records"])}
    if name == "wghs":
        inputs["records"] = [records / f"{number}.dat" for number in _WGHS_BLOWS]
    hpcseis.import_(**inputs, output=folder, figures=False)
    seconds, failure = on_two_ranks("auto", folder / "survey.h5", "-o", folder / "auto")
    if failure:
        return {"failure": failure}
    fit, survey = summary_in(folder / "auto" / "fwi1d"), read_survey(folder / "survey.h5")
    ran = summary_in(folder / "auto")["steps"]
    row = {
        "seconds_without_fwi": seconds - ran.get("fwi", {}).get("seconds", 0),
        "steps": " ".join(ran),
    }
    row |= {key: value for key, value in fit.items() if key.startswith(("mean_", "explained"))}
    love, shot = "vp" in fit["assumed"], np.repeat(np.arange(len(survey)), np.diff(survey.starts))
    small = len(survey) <= _MOST_SIMULATED
    steps = {step: "" for step in RELEASED_CHAIN if small or step not in ("wd", "wqs")}
    steps = _FOR_LOVE if love else steps
    sites, shares = [], {"auto": [], "chain": []}  # type: ignore[var-annotated]
    for half in (0, 1):
        own, others = folder / f"half-{half}", np.arange(1 - half, len(survey), 2)
        hpcseis.import_(with_rows(survey, shot % 2 == half), output=own, figures=False)
        failures = {
            "auto": on_two_ranks("auto", own / "survey.h5", "-o", own / "auto", "--no-figures")[1],
            "chain": run_chain(own / "survey.h5", own / "chain", steps)[1],
        }
        sites.append(pd.read_csv(own / "auto" / "sites.csv"))
        unseen = others[spread_over(len(others), _PREDICTED_SHOTS)]
        for title, failure in failures.items():
            if failure:
                row[f"{title}_failure"] = failure
                continue
            model = hpcseis.read_model(own / title / ("fwi1d" * (title == "auto")) / "model.h5")
            shares[title].append(predicted_shares(model, survey, unseen, _OCTAVES, love))
    for key in ("vs", "qs", "vp"):
        row |= _agreement(sites, key)
    row |= {"octaves_from_hz": " ".join(f"{low:g}" for low in _OCTAVES), "chain": " ".join(steps)}
    ceiling = (100 * layered_ceiling(survey, _OCTAVES)).round().astype(int)
    row["any_layers_could_predict_local"] = " ".join(map(str, ceiling))
    return row | _percent(shares["auto"], "auto") | _percent(shares["chain"], "chain")


def run() -> list[Row]:
    rows = []
    for name in filter(None, os.environ.get("HPCSEIS_LINES", ",".join(LINES)).split(",")):
        if public_file(LINES[name]["records"]):
            with tempfile.TemporaryDirectory() as folder, muted():
                rows.append({"case": name, "peer": None, "ratio": None} | _line(name, Path(folder)))
            print(rows[-1], flush=True)
    return rows
