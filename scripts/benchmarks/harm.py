"""Whether a wave-equation step makes a layered site worse; why it would; and SH records.

Figures are relative errors of the mean Vs and the mean 1/Qs over the top tenth of the spread.
HPCSEIS_SITES=2,8 runs only those.
"""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

import hpcseis
from benchmarks import _sites
from benchmarks._harness import Row
from benchmarks._surface_waves import plain_row
from benchmarks.sites import scores
from hpcseis import Model, Survey
from hpcseis.data.model import grid_under, sample
from hpcseis.messages import muted
from hpcseis.methods.waveform import constants, modelling, point_sources

_SITES, _FIRST_SITES = 12, 6
_QUIET = {"threads": 1, "figures": False}


def _survey(site: _sites.Site, component: str) -> Survey:
    gathers = _sites.shot_records(site, _sites.clean_traces(site, component))
    return hpcseis.import_([replace(each, component=component) for each in gathers]).survey


def _off(site: _sites.Site, model: Model, title: str) -> Row:
    found = scores(site, model)
    return {f"{title}_{name}": found[f"{name}_off"] for name in ("vs", "qs") if name in model}


@contextmanager
def _without(cure: str) -> Iterator[None]:
    if cure == "free Vp":
        alone = {"wd": {"vs": 1.2}, "wqs": {"qs": 1.5}}
        with (
            patch.dict(constants.FIELDS, alone),
            patch("hpcseis.methods.waveform.shots._sides", lambda *_: []),
        ):
            yield
    else:
        with (
            patch.object(modelling.Modelling, "calibrate", lambda *_: None),
            patch.object(point_sources.c, "TAPS_APART", 1e9),
        ):
            yield


def _causes(site: _sites.Site, survey: Survey, truth: Model, rays: Model) -> Row:
    """From the truth, unchecked: with one thing wrong, and without the cure for it."""
    setting, row = _QUIET | {"check": False}, {}
    vp = sample(rays, "vp", grid_under(truth, -truth.z))[0].T
    starts = {
        "free Vp": replace(
            truth, properties=truth.properties | {"vp": vp.clip(1.45 * truth["vs"])}
        ),
        "point sources": truth,
    }
    for cure, start in starts.items():
        for name, command in (("vs", hpcseis.wd), ("qs", hpcseis.wqs)):
            with _without(cure):
                found = scores(site, command(survey, model=start, **setting).model)
            row[f"without {cure}: {name}"] = found[f"{name}_off"]
    return row


def _site(seed: int) -> Row:
    site, row = _sites.draw(seed), dict[str, Any]()
    survey = _survey(site, "z")
    layers = pd.DataFrame(
        {n: getattr(site, n) for n in ("thickness", "vp", "vs", "rho", "qp", "qs")}
    )
    picks = hpcseis.pick(survey, **_QUIET).tables["picks"]
    rays = hpcseis.tomo(picks, **_QUIET).model
    start = hpcseis.vs(hpcseis.dispersion(survey, **_QUIET).tables["curves"], model=rays, **_QUIET)
    start = hpcseis.qrayleigh(survey, model=start.model, **_QUIET).model
    steps = {name: getattr(hpcseis, name) for name in ("wd", "wqs", "qfwi", "fwi")}
    found: dict[str, Model] = {}
    for title, model in (("truth", layers), ("chain", start)):
        for name, command in steps.items():
            given = found["wd"] if name in ("wqs", "qfwi") and title == "chain" else model
            more = {"picks": picks} if name == "fwi" else {}
            found[name] = command(survey, model=given, **more, **_QUIET).model
            row |= _off(site, found[name], f"{title}, {name}")
    row |= _off(site, start, "chain, start")
    row |= {
        f"chain, {n}: within 2 errors": scores(site, found[n])[f"{k}_within_2_errors"]
        for n, k in (("wd", "vs"), ("wqs", "qs"))
    }
    if seed < _FIRST_SITES:
        truth = hpcseis.wd(survey, model=layers, iterations=0, **_QUIET).model
        row |= _causes(site, survey, truth, rays)
        with tempfile.TemporaryDirectory() as folder:
            hpcseis.auto(_survey(site, "y"), output=folder, **_QUIET)
            row |= _off(site, hpcseis.read_model(Path(folder, "model.h5")), "SH, auto")
    return row


def _quietly(seed: int) -> Row:
    with muted():
        row = plain_row(f"site {seed}, {_sites.KINDS[seed % 6]}", **_site(seed))
    print(row, flush=True, file=sys.stderr)
    return row


def run() -> list[Row]:
    seeds = [int(each) for each in os.environ.get("HPCSEIS_SITES", "").split(",") if each]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        rows = list(pool.map(_quietly, seeds or range(_SITES)))
    table = pd.DataFrame(rows).select_dtypes(float)
    worst = table.abs().max().drop(table.filter(like="within").columns).to_dict()
    for name in ("wd_vs", "wqs_qs", "qfwi_qs", "fwi_vs", "fwi_qs"):
        worse = table[f"chain, {name}"].abs() - table[f"chain, start_{name[-2:]}"].abs()
        worst[f"chain, {name}: worse by"] = worse.max()
    return [*rows, plain_row("the worst site", **worst, **table.filter(like="within").min())]
