"""First breaks against ray times and published picks, and the speed and memory of picking.

The lines and sites that no choice of the picker was tuned on are marked as held out.
"""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from obspy.signal.trigger import pk_baer

import hpcseis
from benchmarks import _sites
from benchmarks._harness import Row, one_core, public_file
from hpcseis import Gather
from hpcseis.data import Floats
from hpcseis.io.picks import read_picks

_ENDS = ["source_x", "receiver_x"]
_SITES, _TUNED_SITES = 24, 12
_HELD_OUT = ("refrapy-01", "houghall")
# Where the records of each line are, and whether its published picks lie on the onset.
LINES = {
    "refrapy-01": ("", True),
    "refrapy-02": ("", True),
    "graphseg2": ("line2019", True),
    "eubabrunn": ("raw", False),
    "cef-shear": ("shots", False),
    "houghall": ("", False),
}
# What changes in the site, what in its records, and the channels that are kept.
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any], int]] = {
    "a sharp blow": ({"blow_order": 3}, {}, 48),
    "a soft blow": ({"blow_order": 8}, {}, 48),
    "14 Hz geophones": ({"geophone": 14.0}, {}, 48),
    "40 Hz geophones": ({"geophone": 40.0}, {}, 48),
    "a third of the noise": ({}, {"noisier": 1 / 3}, 48),
    "three times the noise": ({}, {"noisier": 3.0}, 48),
    "24 channels": ({}, {}, 24),
    "3 shots": ({}, {"shots": 3}, 48),
    "2 shots": ({}, {"shots": 2}, 48),
}


def _row(case: str, **details: Any) -> Row:
    return {"case": case, "peer": None, "ratio": None, **details}


def _scores(gaps: pd.Series, errors: pd.Series, wanted: int, summary: dict[str, Any]) -> Row:
    return {
        "share_picked": len(gaps) / wanted,
        "median_gap_ms": 1e3 * float(gaps.abs().median()),
        "median_error_ms": 1e3 * float(errors.median()),
        "share_within_2_errors": float((gaps.abs() <= 2 * errors).mean()),
        "verdict": summary["verdict"],
    }


def site_scores(site: _sites.Site, gathers: list[Gather]) -> Row:
    result = hpcseis.pick(gathers, quiet=True)
    picks = result.tables["picks"]
    gaps = picks["time"] - site.first_arrivals(np.abs(np.subtract(*picks[_ENDS].to_numpy().T)))
    live = sum(gather.traces.any(axis=1).sum() for gather in gathers)
    return _scores(gaps, picks["error"], live, result.summary)


def site_gathers(seed: int, variant: str = "") -> tuple[_sites.Site, list[Gather]]:
    ground, recording, channels = VARIANTS.get(variant, ({}, {}, _sites.CHANNELS))
    site = replace(_sites.draw(seed), **ground)
    gathers = _sites.shot_records(site, _sites.clean_traces(site), **recording)
    near = [each for each in gathers if each.source[0] < (channels + 1) * site.spacing]
    return site, [each.select(np.arange(channels)) for each in near]


def _site_rows() -> Iterator[Row]:
    for seed in range(_SITES):
        site, gathers = site_gathers(seed)
        case = f"site {seed}, {_sites.KINDS[seed % len(_sites.KINDS)]}"
        yield _row(case + ", held out" * (seed >= _TUNED_SITES), **site_scores(site, gathers))
    for variant in VARIANTS:
        seeds = range(_TUNED_SITES, _SITES)
        each = pd.DataFrame([site_scores(*site_gathers(seed, variant)) for seed in seeds])
        gaps, covered = each["median_gap_ms"], each["share_within_2_errors"]
        yield _row(
            f"the {len(seeds)} held-out sites with {variant}",
            least_share_picked=float(each["share_picked"].min()),
            usual_median_gap_ms=float(gaps.median()),
            worst_median_gap_ms=float(gaps.max()),
            sites_under_1_2_ms=int((gaps < 1.2).sum()),
            least_share_within_2_errors=float(covered.min()),
            sites_with_85_percent_within=int((covered >= 0.85).sum()),
        )


def line_inputs(name: str) -> tuple[Path, Path | None, pd.DataFrame] | None:
    """The records, their geometry and the published picks."""
    if not (folder := public_file(name)):
        return None
    if name.startswith("refrapy"):
        return folder, None, read_picks(next(folder.glob("*.sgt"))).pairs.table
    if not (table := public_file(f"../picked-lines/{name}.csv")):
        return None
    return folder / LINES[name][0], table, pd.read_csv(table).dropna()


def _by_ends(picks: pd.DataFrame) -> pd.DataFrame:
    apart = picks[(picks["source_x"] - picks["receiver_x"]).abs() > 0.01]
    return apart.round(dict.fromkeys(_ENDS, 1)).groupby(_ENDS).mean(numeric_only=True)


def _rms_ms(values: Floats | pd.Series) -> float:
    return 1e3 * float(np.sqrt(np.mean(np.square(values)))) if len(values) else np.nan


def line_scores(name: str, result: hpcseis.Result, published: pd.DataFrame) -> Row:
    ours, theirs = _by_ends(result.tables["picks"]), _by_ends(published)["time"]
    gaps = (ours["time"] - theirs).dropna()
    shift, errors = float(gaps.median()), ours["error"][gaps.index]
    period = 1 / result.summary["options"]["frequency"]
    turned = theirs.swaplevel().rename_axis(_ENDS)
    return _scores(gaps - shift * (not LINES[name][1]), errors, len(theirs), result.summary) | {
        "shift_ms": 1e3 * shift,
        "scatter_about_it_ms": _rms_ms(gaps - shift),
        "within_2_errors_of_it": float(((gaps - shift).abs() <= 2 * errors).mean()),
        "share_on_one_lobe": float(((gaps - shift).abs() < period / 3).mean()),
        "their_reciprocal_rms_ms": _rms_ms((theirs - turned).dropna()),
        "our_reciprocal_rms_ms": 1e3 * result.summary.get("reciprocal_rms", np.nan),
    }


def _line_rows() -> Iterator[Row]:
    for name in LINES:
        if inputs := line_inputs(name):
            result = hpcseis.pick(inputs[0], geometry=inputs[1], quiet=True)
            case = name + ", held out" * (name in _HELD_OUT)
            yield _row(case, **line_scores(name, result, inputs[2]))


def _cpu_seconds(action: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(3):
        began = time.process_time()
        action()
        seconds.append(time.process_time() - began)
    return min(seconds)


def _speed(case: str, survey: hpcseis.Survey) -> Row:
    """The peer looks at each trace once, and alone; it is a yardstick for the machine."""
    gathers = [survey.gather(n) for n in range(len(survey))]
    summary = hpcseis.pick(gathers, quiet=True).summary
    ours = _cpu_seconds(lambda: hpcseis.pick(gathers, quiet=True, threads=1))
    settings = (20, 60, 7.0, 12.0, 100, 100)
    theirs = _cpu_seconds(
        lambda: [pk_baer(row, 1 / g.dt, *settings) for g in gathers for row in g.traces]
    )
    return _row(
        case,
        traces_per_second=summary["traces"] / ours,
        share_picked=summary["picked"] / summary["traces"],
        reciprocal_rms_ms=1e3 * summary.get("reciprocal_rms", np.nan),
    ) | {"peer": "ObsPy's Baer picker", "ratio": theirs / ours}


def long_line(copies: int) -> list[Gather]:
    """The shots of one site, rolled along."""
    site, gathers = site_gathers(0)
    steps = np.outer(np.arange(copies), [_sites.CHANNELS * site.spacing / 2, 0, 0])
    return [
        replace(each, source=each.source + step, receivers=each.receivers + step)
        for step in steps
        for each in gathers
    ]


def _memory(copies: int) -> Row:
    with TemporaryDirectory() as folder:
        hpcseis.import_(long_line(copies), output=folder, figures=False, quiet=True)
        tracemalloc.start()
        summary = hpcseis.pick(Path(folder, "survey.h5"), quiet=True, threads=1).summary
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return _row(f"memory for {summary['traces']} traces", peak_megabytes=peak / 1e6)


def _cost_rows() -> Iterator[Row]:
    yield _speed("a rolled line of 420 shots", hpcseis.Survey.from_gathers(long_line(60)))
    if folder := public_file("soda-lakes-3d"):
        records = hpcseis.import_(folder / "shots", geometry=folder / "geometry.csv", quiet=True)
        yield _speed("soda-lakes-3d", records.survey)
    yield from map(_memory, (100, 400))


def run() -> list[Row]:
    rows = [*_site_rows(), *_line_rows()]
    with one_core():
        return [*rows, *_cost_rows()]
