"""Curves at places on a map, from receivers that cover an area."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from hpcseis.data import Floats, Survey
from hpcseis.errors import InputError
from hpcseis.geometry.corridors import MOST_PLACES, Area
from hpcseis.geometry.spreads import FEWEST_TRACES
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.dispersion import constants as c
from hpcseis.methods.dispersion.curves import checked, describe, reported
from hpcseis.methods.dispersion.line import LocalCurves, from_panels, usual_aperture
from hpcseis.methods.dispersion.panels import FourierTransform, Panel, holds_signal
from hpcseis.methods.dispersion.sketch import Sketch, sketched
from hpcseis.methods.records.surface_waves import band_of
from hpcseis.numerics.bands import log_frequencies
from hpcseis.numerics.fits import spread_over
from hpcseis.numerics.spectra import Spectra
from hpcseis.options.dispersion import DispersionOptions
from hpcseis.parallel.shots import across


class _Circles:
    """Each is a circle about a place, and has a panel for each corridor through it."""

    def __init__(self, area: Area, frequencies: Floats) -> None:
        self.area, self.frequencies = area, frequencies
        self._transform = functools.lru_cache(2)(functools.partial(FourierTransform, frequencies))
        size = 8 * len(frequencies) * int(np.diff(area.survey.starts).max())
        self._spectra = functools.lru_cache(max(c.HELD_BYTES // size, 1))(self._load)

    def _load(self, shot: int) -> tuple[Spectra, np.ndarray]:
        gather = self.area.survey.gather(shot)
        spectra, live = (
            np.zeros((len(self.frequencies), len(gather)), np.complex64),
            gather.usable(),
        )
        if live.any():
            spectra[:, live] = self._transform(gather.traces.shape[1], gather.dt, gather.t0)(
                gather.live().traces
            )
        return spectra, live

    def panels(self, place: Floats, aperture: float) -> list[Panel]:
        found, point = [], self.area.survey.source_type == "point"
        for shot, rows, distance, _ in self.area.corridors(place, aperture):
            spectra, live = self._spectra(shot)
            if live[rows].sum() >= FEWEST_TRACES:
                found.append(Panel(distance, spectra[:, rows], distance, 0.0, point)[live[rows]])
        return found


def _spaced(area: Area, options: DispersionOptions, aperture: float) -> tuple[Floats, float]:
    interval = options.interval or area.spacing * max(round(aperture / area.spacing / 5), 1)
    while len(places := area.places(interval)) > MOST_PLACES and not options.interval:
        interval += area.spacing * max(round(interval / area.spacing / 5), 1)
    return places, interval


def curves_over_area(
    context: Context, options: DispersionOptions, survey: Survey
) -> tuple[pd.DataFrame, list[LocalCurves]] | None:
    """Collective. None if the receivers lie on one line, or if no row of them shows a wave."""
    if not (area := Area(survey)).is_covered:
        return None
    asked = options.min_frequency, options.max_frequency
    band = band_of(survey, asked, (0, c.FASTEST_WAVE / area.spacing), c.NARROWEST_BAND)
    windows = _Circles(area, log_frequencies(*band, c.ROWS_PER_OCTAVE))
    longest = options.aperture or max(area.extent / 2, c.SHORTEST_APERTURE * area.spacing)
    longest = min(longest, options.aperture or c.WIDEST_WINDOW_STATIONS * area.spacing)
    if longest < FEWEST_TRACES * area.spacing:
        raise InputError(
            f"--aperture {longest:g} holds too few receivers. Give at least "
            f"{FEWEST_TRACES * area.spacing:.3g} m."
        )
    rough = area.places(longest / 4)
    tried = [
        windows.panels(place, longest)
        for place in rough[spread_over(len(rough), 4 * c.TRIAL_WINDOWS)]
    ]
    if not (
        tried := sorted(filter(None, tried), key=lambda own: -own[0].length)[: c.TRIAL_WINDOWS]
    ):
        return None
    pick = functools.partial(
        from_panels, windows.frequencies, options, holds_signal([p for own in tried for p in own])
    )
    aperture = (
        options.aperture
        or usual_aperture([pick(own, 0, longest) for own in tried], area.spacing)[0]
    )
    plan, interval = _spaced(area, options, aperture)
    wave = options.wave or ("love" if survey.components[0] == "y" else "rayleigh")
    context.resolve(gather="windows", kind="phase", wave=wave, aperture=aperture, interval=interval)
    context.resolve(min_frequency=windows.frequencies[0], max_frequency=windows.frequencies[-1])
    shown = spread_over(len(plan), c.SHOWN_PLACES + 2)[1:-1]
    drawn = sketched(context, len(plan))

    def measure(number: int) -> LocalCurves:
        """Until the end, a place's x is its number."""
        place = pick(windows.panels(plan[number], aperture), number, aperture)
        place = replace(place, sketch=Sketch.of_image(place.image)) if number in drawn else place
        return place if number in shown else replace(place, image=None)

    places = across(context.world, measure, range(len(plan)), np.ones(len(plan)))
    places = [place for place in places if place.length]
    say(
        f"The receivers cover an area: {len(places)} places {interval:.3g} m apart, with an "
        f"aperture of {aperture:.3g} m."
    )

    def neighbours(numbers: Floats) -> np.ndarray:
        own = plan[numbers.astype(int), :2]
        return np.asarray(
            cKDTree(own).query(own, range(1, min(c.AREA_NEIGHBOURS, len(own)) + 1))[1]
        )

    found = checked(context, places, wave, neighbours)
    if found.empty or (curves := reported(found, options.modes, "phase")).empty:
        return None
    describe(context, places, curves, lambda n: f"({plan[int(n), 0]:.10g}, {plan[int(n), 1]:.10g})")
    x, y, z = plan[curves["x"].to_numpy(int)].T
    curves.insert(1, "y", y)
    places = [replace(each, **dict(zip("xyz", plan[int(each.x)], strict=True))) for each in places]
    return curves.assign(x=x, z=z), places
