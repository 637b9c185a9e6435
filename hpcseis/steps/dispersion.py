"""`dispersion`: images of surface waves, and their curves."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data.curves import curve_rows
from hpcseis.errors import InputError
from hpcseis.geometry.spreads import find_spreads
from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.table import TableSource
from hpcseis.messages import progress, say, warn
from hpcseis.methods.dispersion.filtering import keep_separated
from hpcseis.methods.dispersion.group import group_branch
from hpcseis.methods.dispersion.line import Picker, Place, is_one_spread, plan_line
from hpcseis.methods.dispersion.neighbours import agrees_with_neighbours
from hpcseis.methods.dispersion.panels import holds_signal
from hpcseis.methods.dispersion.shot_panels import ShotPanels, default_band
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.dispersion import COMMAND, DispersionOptions
from hpcseis.report.dispersion import along_line_figure, group_figure, images_figure
from hpcseis.runtime.run import Run, step

_TRIAL_SHOTS, _SPREAD_SHOTS = 12, 200
_SHOWN = 6  # images in the figure
# Higher modes lie about a fifth apart in wavenumber, so fewer cycles over the array blend them.
_HIGHER_MODE_CYCLES = 5
_FEWEST = {"phase": 12, "group": 6}  # picks of a mode


def _band(options: DispersionOptions, low: float, high: float) -> tuple[float, float]:
    low, high = options.min_frequency or low, options.max_frequency or high
    if not 1.4 * low <= high <= 1e4 * low:
        raise InputError(
            f"the band from {low:.3g} to {high:.3g} Hz must span a ratio of 1.4 to 10,000. "
            "Change --min-frequency or --max-frequency."
        )
    if (options.min_velocity or 0) >= (options.max_velocity or np.inf):
        raise InputError("--min-velocity must be below --max-velocity.")
    return low, high


def _along_line(run: Run, pick: Picker) -> tuple[list[Place], int]:
    """The places, and how many of them on each side see the same ground."""
    plan = plan_line(pick)
    places, aperture, interval = plan.places, plan.aperture, plan.interval
    run.resolve(aperture=aperture, interval=interval)
    say(f"{len(places)} places {interval:.3g} m apart, with an aperture of {aperture:.3g} m.")
    shown = places[np.linspace(0, len(places) - 1, _SHOWN + 2)[1:-1].round().astype(int)]
    mine, found = places[run.world.share(len(places))], []
    for count, x in enumerate(mine.tolist(), 1):
        place = pick.at(x, plan)
        if pick.options.kind != "phase":
            place = pick.with_group(place, local=True)
        found.append(place if x in shown else replace(place, image=None))
        if count % 50 == 0:
            progress(f"Picked {count / len(mine):.0%} of the line.")
    reach = max(round(aperture / interval / 2), 3)
    return [place for theirs in run.world.collect(found) for place in theirs], reach


def _rows(place: Place, wave: str) -> list[pd.DataFrame]:
    rows = []
    for mode, phase in enumerate(place.branches):
        group = group_branch(place.group, phase) if place.group else None
        for kind, branch in (("phase", phase), ("group", group)):
            if branch:
                f = branch.frequency
                cycles = place.length * f / np.interp(f, phase.frequency, phase.velocity)
                resolved = (cycles >= _HIGHER_MODE_CYCLES) | (mode == 0)
                own = curve_rows(place.x, wave, mode, kind, f, branch.velocity, branch.error)
                rows.append(own.assign(resolved=resolved))
    return rows


def _checked(run: Run, places: list[Place], wave: str, reach: int) -> pd.DataFrame:
    """All picks that their neighbours bear out, with a column that says which are resolved."""
    rows = [each for place in places for each in _rows(place, wave)]
    if not rows:
        return pd.DataFrame()
    curves = pd.concat(rows, ignore_index=True)
    agrees = pd.concat(
        pd.Series(agrees_with_neighbours(own, reach), own.index)
        for _, own in curves.groupby("kind")
    ).sort_index()
    run.summary["picks_unlike_neighbours"] = int((~agrees).sum())
    if not agrees.all():
        say(f"Left out {(~agrees).sum()} of {len(curves)} picks that their neighbours contradict.")
    return curves[agrees]


def _reported(curves: pd.DataFrame, options: DispersionOptions) -> pd.DataFrame:
    curves = curves[curves["resolved"] & (curves["mode"] < options.modes)]
    if options.kind != "both":
        curves = curves[curves["kind"] == options.kind]
    long = curves.groupby(["x", "mode", "kind"])["x"].transform("size") >= curves["kind"].map(
        _FEWEST
    )
    curves = curves[long]
    # The number of a higher mode is only as sure as the modes below it.
    counted = curves.groupby("x")["mode"].rank(method="dense") == curves["mode"] + 1
    return curves[counted].drop(columns="resolved").reset_index(drop=True)


def _describe(run: Run, places: list[Place], curves: pd.DataFrame) -> None:
    if empty := sorted({place.x for place in places} - set(curves["x"])):
        warn(f"no curve at {len(empty)} of {len(places)} places, the first at x = {empty[0]:g} m.")
    for (kind, mode), rows in curves.groupby(["kind", "mode"], sort=False):
        low, high = (rows[["frequency", "velocity"]].agg(end) for end in ("min", "max"))
        say(
            f"Mode {mode}, {kind} velocity: {len(rows)} picks, {low['frequency']:.3g} to "
            f"{high['frequency']:.3g} Hz, {low['velocity']:.0f} to {high['velocity']:.0f} m/s."
        )
    run.summary |= {"curves": len(places) - len(empty), "picks": len(curves)}
    if images := [(place.x, place.image) for place in places if place.image]:
        run.keep_figure("images", lambda: images_figure(images, curves))
    if groups := [(place.x, place.group) for place in places if place.group]:
        run.keep_figure("group", lambda: group_figure(*groups[len(groups) // 2], curves))
    if len(places) > 1:
        run.keep_figure("curves", lambda: along_line_figure(curves))
        run.summary["apertures"] = [[place.x, place.aperture] for place in places]


@step(COMMAND)
def dispersion(
    run: Run,
    options: DispersionOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    if options.keep and run.output:
        refuse_overwriting([run.output / "survey.h5"], [Path(survey.origin)])
    spreads = find_spreads(survey)
    shots = ShotPanels(survey, spreads, _band(options, *default_band(survey, spreads)))
    is_spread = is_one_spread(shots) and not (options.aperture or options.interval)
    gather = options.gather or ("spread" if is_spread else "combined")
    kind = options.kind or ("both" if gather == "spread" else "phase")
    wave = options.wave or ("love" if survey.components[0] == "y" else "rayleigh")
    low, high = shots.frequencies[[0, -1]]
    run.resolve(gather=gather, kind=kind, wave=wave, min_frequency=low, max_frequency=high)
    options = options.model_copy(update={"gather": gather, "kind": kind})

    most = _SPREAD_SHOTS if gather == "spread" else _TRIAL_SHOTS
    if gather == "spread" and len(shots.shots) > most:
        warn(f"one curve takes at most {most} of the {len(shots.shots)} shots, evenly spread.")
    panels = shots.of(shots.shots[:: -(-len(shots.shots) // most)])
    if not panels:
        raise InputError(f"{survey.origin}: too few live traces. See `hpcseis info`.")
    pick = Picker(shots, options, holds_signal(panels))
    if gather == "spread":
        if shots.virtual:  # short sides repeat pairs of the long ones, and bias long waves
            longest = max(panel.length for panel in panels)
            panels = [panel for panel in panels if panel.length > 0.7 * longest]
        middle = round(float(spreads.stations[[0, -1]].mean()), 3)
        whole = pick.from_panels(panels, middle, float(np.ptp(spreads.stations)))
        say(f"One curve from {len(shots.shots)} shot{'s' * (len(shots.shots) > 1)}.")
        places, reach = [whole if kind == "phase" else pick.with_group(whole, local=False)], 0
    else:
        places, reach = _along_line(run, pick)

    found = _checked(run, places, wave, reach)
    if found.empty or (curves := _reported(found, options)).empty:
        raise InputError(
            f"{survey.origin}: no coherent surface wave within the array's limits. Check the "
            "positions with `hpcseis info`, and try without limits or with --gather spread."
        )
    curves["z"] = curves["x"].map({place.x: spreads.elevation(place.x) for place in places})
    run.keep_table("curves", curves)
    _describe(run, places, curves)
    if options.keep:
        keep_separated(run, shots, found[found["kind"] == "phase"], options.keep)
