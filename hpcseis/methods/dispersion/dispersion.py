"""`dispersion`: from records to checked curves, for one spread or along a line."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Survey
from hpcseis.data.curves import curve_rows
from hpcseis.errors import InputError
from hpcseis.messages import say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.group import group_branch
from hpcseis.methods.dispersion.line import LocalCurves, Picker, is_one_spread, roll_along
from hpcseis.methods.dispersion.panels import ShotPanels, holds_signal
from hpcseis.methods.dispersion.separation import separate
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.numerics.bands import log_frequencies
from hpcseis.options.dispersion import DispersionOptions
from hpcseis.parallel.shots import across

_SHOWN = 6  # places that keep their image, for the figure


class Dispersion(NamedTuple):
    curves: pd.DataFrame
    places: list[LocalCurves]
    separated: Survey | None  # what --keep asks for
    first_shot: int  # that was long enough to use


def _along_line(context: Context, pick: Picker) -> tuple[list[LocalCurves], int]:
    """The places, and how many of them on each side see the same ground."""
    roll = roll_along(pick)
    places, aperture, interval = roll.places, roll.aperture, roll.interval
    context.resolve(aperture=aperture, interval=interval)
    say(f"{len(places)} places {interval:.3g} m apart, with an aperture of {aperture:.3g} m.")
    shown = places[np.linspace(0, len(places) - 1, _SHOWN + 2)[1:-1].round().astype(int)]

    def measure(x: float) -> LocalCurves:
        place = pick.with_group(pick.at(x, roll), local=True)
        return place if x in shown else replace(place, image=None)

    # Neighbouring places share their shots, so each rank takes a run of them.
    found = across(context.world, measure, places.tolist(), np.ones(len(places)))
    return found, max(round(aperture / interval / 2), 3)


def _agrees_with_neighbours(curves: pd.DataFrame, reach: int) -> NDArray[np.bool_]:
    """Which picks to keep, judged by the median over `reach` places on each side.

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
    table = pd.DataFrame(cube.reshape(len(places), -1))
    rolling = table.rolling(2 * reach + 1, min_periods=c.FEWEST_NEIGHBOURS, center=True)
    away = np.abs(rolling.median().to_numpy().reshape(cube.shape)[place, row] - logs[:, None])
    own = away[np.arange(len(mode)), mode]
    nearest = np.nan_to_num(away, nan=np.inf).min(axis=1)
    few = rolling.count().to_numpy().reshape(cube.shape)[place, row, mode] < reach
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


def _checked(context: Context, places: list[LocalCurves], wave: str, reach: int) -> pd.DataFrame:
    """All picks that their neighbours bear out, with a column that says which are resolved."""
    rows = [each for place in places for each in _rows(place, wave)]
    if not rows:
        return pd.DataFrame()
    curves = pd.concat(rows, ignore_index=True)
    agrees = np.ones(len(curves), bool)
    for _, own in curves.groupby("kind"):
        agrees[own.index] = _agrees_with_neighbours(own, reach)
    context.summary["picks_unlike_neighbours"] = int((~agrees).sum())
    if not agrees.all():
        say(f"Left out {(~agrees).sum()} of {len(curves)} picks that their neighbours contradict.")
    return curves[agrees]


def _reported(curves: pd.DataFrame, options: DispersionOptions) -> pd.DataFrame:
    curves = curves[curves["resolved"] & (curves["mode"] < options.modes)]
    if options.kind != "both":
        curves = curves[curves["kind"] == options.kind]
    picks = curves.groupby(["x", "mode", "kind"])["x"].transform("size")
    curves = curves[picks >= curves["kind"].map(c.FEWEST_PICKS)]
    # The number of a higher mode is only as sure as the modes below it.
    counted = curves.groupby("x")["mode"].rank(method="dense") == curves["mode"] + 1
    return curves[counted].drop(columns="resolved").reset_index(drop=True)


def _describe(context: Context, places: list[LocalCurves], curves: pd.DataFrame) -> None:
    if empty := sorted({place.x for place in places} - set(curves["x"])):
        warn(f"no curve at {len(empty)} of {len(places)} places, the first at x = {empty[0]:g} m.")
    for (kind, mode), rows in curves.groupby(["kind", "mode"], sort=False):
        low, high = (rows[["frequency", "velocity"]].agg(end) for end in ("min", "max"))
        say(
            f"Mode {mode}, {kind} velocity: {len(rows)} picks, {low['frequency']:.3g} to "
            f"{high['frequency']:.3g} Hz, {low['velocity']:.0f} to {high['velocity']:.0f} m/s."
        )
    context.summary |= {"curves": len(places) - len(empty), "picks": len(curves)}
    if len(places) > 1:
        context.summary["apertures"] = [[place.x, place.aperture] for place in places]


def measure_dispersion(context: Context, options: DispersionOptions, survey: Survey) -> Dispersion:
    """Phase velocity is f / k, in m/s, on the ridges of `dispersion_image`; mode 0 is slowest."""
    waves = SurfaceWaves(survey)
    spreads, asked = waves.spreads, (options.min_frequency, options.max_frequency)
    band = waves.band(asked, (0, c.FASTEST_WAVE / spreads.spacing), c.NARROWEST_BAND)
    shots = ShotPanels(waves, log_frequencies(*band, c.ROWS_PER_OCTAVE))
    is_spread = is_one_spread(shots) and not (options.aperture or options.interval)
    gather = options.gather or ("spread" if is_spread else "combined")
    kind = options.kind or ("both" if gather == "spread" else "phase")
    wave = options.wave or ("love" if survey.components[0] == "y" else "rayleigh")
    low, high = shots.frequencies[[0, -1]]
    context.resolve(gather=gather, kind=kind, wave=wave, min_frequency=low, max_frequency=high)
    options = options.model_copy(update={"gather": gather, "kind": kind})

    most = c.SPREAD_SHOTS if gather == "spread" else c.SIGNAL_SHOTS
    if gather == "spread" and len(shots.shots) > most:
        warn(f"one curve takes at most {most} of the {len(shots.shots)} shots, evenly spread.")
    panels = shots.of(shots.shots[:: -(-len(shots.shots) // most)])
    if not panels:
        raise InputError(f"{survey.origin}: too few live traces. See `hpcseis info`.")
    pick = Picker(shots, options, holds_signal(panels))
    if gather == "spread":
        if shots.virtual:  # short sides repeat pairs of the long ones, and bias long waves
            longest = max(panel.length for panel in panels)
            panels = [panel for panel in panels if panel.length > c.LONG_SIDE * longest]
        middle = round(float(spreads.stations[[0, -1]].mean()), 3)
        whole = pick.from_panels(panels, middle, float(np.ptp(spreads.stations)))
        say(f"One curve from {len(shots.shots)} shot{'s' * (len(shots.shots) > 1)}.")
        places, reach = [pick.with_group(whole, local=False)], 0
    else:
        places, reach = _along_line(context, pick)

    found = _checked(context, places, wave, reach)
    if found.empty or (curves := _reported(found, options)).empty:
        raise InputError(
            f"{survey.origin}: no coherent surface wave within the array's limits. Check the "
            "positions with `hpcseis info`, and try without limits or with --gather spread."
        )
    curves["z"] = curves["x"].map({place.x: spreads.elevation(place.x) for place in places})
    if (usual := curves["velocity"].median()) < c.SLOWEST_GROUND:
        warn(
            f"{survey.origin}: the waves run at about {usual:.2g} m/s, which is impossible in any "
            "ground. Check the sample interval, and the unit of the positions: if they are "
            "seconds of arc, read the raw files with --header-unit arcsec."
        )
    _describe(context, places, curves)
    phase = found[found["kind"] == "phase"]
    separated = separate(context, waves, phase, options.keep) if options.keep else None
    return Dispersion(curves, places, separated, shots.shots[0])
