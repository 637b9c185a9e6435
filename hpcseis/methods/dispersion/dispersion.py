"""`dispersion`: from records to checked curves, for one spread or along a line."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hpcseis.data import Floats, Survey
from hpcseis.errors import InputError
from hpcseis.messages import Concern, muted, say, warn
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.correlate import OBLIQUE_NOISE
from hpcseis.methods.dispersion.curves import checked, describe, reported
from hpcseis.methods.dispersion.line import LocalCurves, Picker, is_one_spread, roll_along
from hpcseis.methods.dispersion.near_field import into_near_field
from hpcseis.methods.dispersion.panels import Panel, ShotPanels, holds_signal
from hpcseis.methods.dispersion.separation import separate
from hpcseis.methods.dispersion.sketch import Sketch, sketched
from hpcseis.methods.records.surface_waves import SurfaceWaves, band_of
from hpcseis.numerics.bands import log_frequencies
from hpcseis.options.dispersion import DispersionOptions
from hpcseis.parallel.shots import across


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
    shown = places[np.linspace(0, len(places) - 1, c.SHOWN_PLACES + 2)[1:-1].round().astype(int)]
    drawn = places[sketched(context, len(places))]

    def measure(x: float) -> LocalCurves:
        place = pick.with_group(pick.at(x, roll), local=True)
        place = replace(place, sketch=Sketch.of_image(place.image)) if x in drawn else place
        return place if x in shown else replace(place, image=None)

    # Neighbouring places share their shots, so each rank takes a run of them.
    found = across(context.world, measure, places.tolist(), np.ones(len(places)))
    return found, max(round(aperture / interval / 2), 3)


def _inline(shots: ShotPanels, most: int) -> list[Panel]:
    """The panels of component x, if the records are vertical and it lies along their line."""
    survey, line = shots.waves.survey, shots.spreads.layout.line
    if survey.components[:2] != ("z", "x") or (
        line and np.ptp(line.points[:, 0]) < 0.95 * np.ptp(line.x)
    ):
        return []
    with muted():
        waves = SurfaceWaves(replace(survey, components=("x",)))
    return ShotPanels(waves, shots.frequencies).of(shots.shots[:: -(-len(shots.shots) // most)])


def measure_dispersion(context: Context, options: DispersionOptions, survey: Survey) -> Dispersion:
    """Phase velocity is f / k, in m/s, on the ridges of `dispersion_image`; mode 0 is slowest."""
    waves = SurfaceWaves(survey)
    spreads, asked = waves.spreads, (options.min_frequency, options.max_frequency)
    band = band_of(waves.survey, asked, (0, c.FASTEST_WAVE / spreads.spacing), c.NARROWEST_BAND)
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
        warn(
            f"one curve takes at most {most} of the {len(shots.shots)} shots, evenly spread.",
            Concern.LOW,
        )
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
        if (
            wave == "rayleigh"
            and whole.branches
            and whole.image
            and (inline := _inline(shots, most))
        ):
            fundamental = into_near_field(whole.branches[0], whole.image, inline)
            whole = replace(whole, branches=[fundamental, *whole.branches[1:]])
        say(f"One curve from {len(shots.shots)} shot{'s' * (len(shots.shots) > 1)}.")
        whole = replace(whole, sketch=Sketch.of_image(whole.image))
        places, reach = [pick.with_group(whole, local=False)], 0
    else:
        places, reach = _along_line(context, pick)

    def neighbours(x: Floats) -> NDArray[np.intp]:
        near = np.arange(len(x))[:, None] + np.arange(-reach, reach + 1)
        return np.where((near >= 0) & (near < len(x)), near, -1)

    found = checked(context, places, wave, neighbours)
    if found.empty or (curves := reported(found, options.modes, kind)).empty:
        raise InputError(
            f"{survey.origin}: no coherent surface wave within the array's limits. Check the "
            "positions with `hpcseis info`, and try without limits or with --gather spread."
        )
    places = [replace(place, z=spreads.elevation(place.x)) for place in places]
    curves["z"] = curves["x"].map({place.x: place.z for place in places})
    if (usual := curves["velocity"].median()) < c.SLOWEST_GROUND:
        warn(
            f"{survey.origin}: the waves run at about {usual:.2g} m/s, which is impossible in any "
            "ground. Check the sample interval, and the unit of the positions: if they are "
            "seconds of arc, read the raw files with --header-unit arcsec.",
            Concern.HIGH,
        )
    describe(context, places, curves, lambda x: f"x = {x:g} m")
    if len(places) > 1:
        context.summary["apertures"] = [[place.x, place.aperture] for place in places]
    if shots.virtual and (survey.one_sided or np.isnan(spreads.distance).any()):
        warn(f"{survey.origin}: {OBLIQUE_NOISE}", Concern.HIGH)
    phase = found[found["kind"] == "phase"]
    separated = separate(context, waves, phase, options.keep) if options.keep else None
    return Dispersion(curves, places, separated, shots.shots[0])
