"""`auto` on layered sites with a known truth, and the first release's chain of steps beside it.

Sites 12 to 23 took no part in any choice. HPCSEIS_SITES=3,15 runs only those.
"""

from __future__ import annotations

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import hpcseis
from benchmarks import _sites
from benchmarks._commands import RELEASED_CHAIN, on_two_ranks, run_chain, summary_in
from benchmarks._harness import Row

_SITES, _TUNED_SITES = 24, 12
_BRIEF = dict.fromkeys(("wd", "wqs"), "iterations = 2")  # enough to see that they take their model
NAMES = ("vp", "vs", "qp", "qs")


def scores(site: _sites.Site, model: hpcseis.Model) -> Row:
    """Under the spread, down to a tenth of its length. Means of Q are those of 1/Q."""
    length, depth = site.spacing * (_sites.CHANNELS - 1), model.surface - model.z[:, None]
    top = (depth >= 0) & (depth <= length / 10) & (model.x >= 0) & (model.x <= length)
    layer, row = np.searchsorted(np.cumsum(site.thickness[:-1]), depth[top], side="right"), {}
    for name in (name for name in NAMES if name in model):
        found, true, power = model[name][top], getattr(site, name)[layer], 1 - 2 * (name[0] == "q")
        row[f"{name}_off"] = float(np.mean(found**power) / np.mean(true**power) - 1)
        if f"{name}_error" in model:
            error = model[f"{name}_error"][top]
            row[f"{name}_within_2_errors"] = float(np.mean(np.abs(found - true) <= 2 * error))
            row[f"{name}_median_error"] = float(np.median(error / found))
    return row


def _site(seed: int, folder: Path) -> Row:
    site = _sites.draw(seed)
    hpcseis.import_(_sites.shot_records(site, _sites.clean_traces(site)), output=folder, quiet=True)
    survey = folder / "survey.h5"
    seconds, failure = on_two_ranks("auto", survey, "-o", folder / "auto")
    row: Row = {"seconds": seconds, "failure": failure}
    if not failure:
        row |= scores(site, hpcseis.read_model(folder / "auto" / "model.h5"))
        row["assumed"] = ", ".join(summary_in(folder / "auto" / "fwi1d")["assumed"])
    chain = folder / "chain"
    steps = {name: _BRIEF.get(name, "") for name in (*RELEASED_CHAIN, "statics")}
    row["chain_seconds"], row["chain_failure"] = run_chain(survey, chain, steps)
    if not row["chain_failure"]:
        model = hpcseis.read_model(chain / "model.h5")
        row |= {f"chain_{k}": v for k, v in scores(site, model).items() if k.endswith("_off")}
        row["chain_claims_qp"] = "qp" in model and bool(np.nanmax(model["qp_coverage"]) > 0)
    return row


def run() -> list[Row]:
    seeds = [int(each) for each in os.environ.get("HPCSEIS_SITES", "").split(",") if each]
    rows = []
    for seed in seeds or range(_SITES):
        with tempfile.TemporaryDirectory() as folder:
            found = _site(seed, Path(folder))
        case = f"site {seed}, {_sites.KINDS[seed % 6]}" + ", held out" * (seed >= _TUNED_SITES)
        rows.append({"case": case, "peer": None, "ratio": None} | found)
        print(rows[-1], flush=True)
    table = pd.DataFrame(rows)
    for held_out, part in table.groupby(table["case"].str.endswith("held out")):
        worst = part.filter(regex="_off$|seconds$").abs().max().add_prefix("worst_")
        least = part.filter(like="within").min().add_prefix("least_")
        figures = pd.concat([worst, least, part.filter(like="median").median()]).to_dict()
        case = f"all {len(part)} {'held-out' if held_out else 'other'} sites"
        rows.append({"case": case, "peer": None, "ratio": None} | figures)
    return rows
