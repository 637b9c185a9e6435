"""From the branches at many places to a table of curves that their neighbours bear out."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats
from hpcseis.data.curves import curve_rows
from hpcseis.messages import Concern, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.group import group_branch
from hpcseis.methods.dispersion.line import LocalCurves

# From the x of some places to the numbers of those around each, itself too; -1 stands for none.
Neighbours: TypeAlias = Callable[[Floats], NDArray[np.intp]]


def _agrees_with_neighbours(curves: pd.DataFrame, neighbours: Neighbours) -> NDArray[np.bool_]:
    """Which picks to keep, judged by the median over the places around.

    A median keeps a step in the ground. A pick goes if it lies on its neighbours' curve of
    another mode or far from that of its own, or if it is of a higher mode that they lack.
    """
    places, place = np.unique(curves["x"], return_inverse=True)
    if len(places) < 2 * c.FEWEST_NEIGHBOURS:
        return np.ones(len(curves), bool)
    row, mode = np.unique(curves["frequency"], return_inverse=True)[1], curves["mode"].to_numpy()
    logs = np.log(curves["velocity"].to_numpy())
    cube = np.full((len(places), row.max() + 1, mode.max() + 1), np.nan)
    cube[place, row, mode] = logs
    near = neighbours(places)
    around = np.ma.masked_invalid(
        np.append(cube, np.nan * cube[:1], axis=0)[near[place], row[:, None]]
    )
    count = around.count(axis=1)
    usual = np.where(
        count >= c.FEWEST_NEIGHBOURS, np.ma.median(around, axis=1).filled(np.nan), np.nan
    )
    away = np.abs(usual - logs[:, None])
    own = away[np.arange(len(mode)), mode]
    nearest = np.nan_to_num(away, nan=np.inf).min(axis=1)
    few = count[np.arange(len(mode)), mode] < near.shape[1] // 2
    lacking = np.isnan(own)
    unsupported = np.where(mode > 0, few | lacking, lacking & (nearest < c.FAR_FROM_NEIGHBOURS))
    return ~(unsupported | (own > c.FAR_FROM_NEIGHBOURS) | (own > 2 * nearest))


def _rows(place: LocalCurves, wave: str) -> list[pd.DataFrame]:
    rows = []
    for mode, phase in enumerate(place.branches):
        group = group_branch(place.group, phase) if place.group else None
        for kind, branch in (("phase", phase), ("group", group)):
            if branch:
                f = branch.frequency
                cycles = place.length * f / phase.at(f)
                resolved = (cycles >= c.HIGHER_MODE_CYCLES) | (mode == 0)
                own = curve_rows(place.x, wave, mode, kind, f, branch.velocity, branch.error)
                rows.append(own.assign(resolved=resolved))
    return rows


def checked(
    context: Context, places: list[LocalCurves], wave: str, neighbours: Neighbours
) -> pd.DataFrame:
    """All picks that their neighbours bear out, with a column that says which are resolved."""
    rows = [each for place in places for each in _rows(place, wave)]
    if not rows:
        return pd.DataFrame()
    curves = pd.concat(rows, ignore_index=True)
    agrees = np.ones(len(curves), bool)
    for _, own in curves.groupby("kind"):
        agrees[own.index] = _agrees_with_neighbours(own, neighbours)
    context.summary["picks_unlike_neighbours"] = int((~agrees).sum())
    if not agrees.all():
        say(f"Left out {(~agrees).sum()} of {len(curves)} picks that their neighbours contradict.")
    return curves[agrees]


def reported(curves: pd.DataFrame, modes: int, kind: str) -> pd.DataFrame:
    curves = curves[curves["resolved"] & (curves["mode"] < modes)]
    if kind != "both":
        curves = curves[curves["kind"] == kind]
    picks = curves.groupby(["x", "mode", "kind"])["x"].transform("size")
    curves = curves[picks >= curves["kind"].map(c.FEWEST_PICKS)]
    # The number of a higher mode is only as sure as the modes below it.
    counted = curves.groupby("x")["mode"].rank(method="dense") == curves["mode"] + 1
    return curves[counted].drop(columns="resolved").reset_index(drop=True)


def describe(
    context: Context, places: list[LocalCurves], curves: pd.DataFrame, named: Callable[[float], str]
) -> None:
    if empty := sorted({place.x for place in places} - set(curves["x"])):
        warn(
            f"no curve at {len(empty)} of {len(places)} places, the first at {named(empty[0])}.",
            Concern.LOW,
        )
    for (kind, mode), rows in curves.groupby(["kind", "mode"], sort=False):
        low, high = (rows[["frequency", "velocity"]].agg(end) for end in ("min", "max"))
        say(
            f"Mode {mode}, {kind} velocity: {len(rows)} picks, {low['frequency']:.3g} to "
            f"{high['frequency']:.3g} Hz, {low['velocity']:.0f} to {high['velocity']:.0f} m/s."
        )
    context.summary |= {"curves": len(places) - len(empty), "picks": len(curves)}
