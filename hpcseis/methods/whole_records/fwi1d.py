"""`fwi1d`: layered Vp, Vs, Qp and Qs from whole records, place by place."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hpcseis.data import Curves, Floats, Grid, Layers, Model, Picks, Profile, Survey
from hpcseis.errors import InputError
from hpcseis.geometry.extent import covering
from hpcseis.geometry.gridding import check_scale
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.profiles.section import check_places, layer_values
from hpcseis.methods.records.surface_waves import SurfaceWaves, band_of
from hpcseis.methods.whole_records import constants as c
from hpcseis.methods.whole_records import section, verdict
from hpcseis.methods.whole_records.agreement import checked
from hpcseis.methods.whole_records.guides import Guides, guides_from
from hpcseis.methods.whole_records.journal import Journal
from hpcseis.methods.whole_records.spectra import (
    RecordSpectra,
    choose_sampling,
    measure_spectra,
    usable_sides,
)
from hpcseis.methods.whole_records.stretch import FitSetting, FittedPlace, StretchFit
from hpcseis.methods.whole_records.synthetics import ShotComparison, compare
from hpcseis.methods.whole_records.term import cluster_offsets
from hpcseis.numerics.fits import spread_over
from hpcseis.options.fwi1d import Fwi1dOptions
from hpcseis.parallel.shots import across
from hpcseis.parallel.world import World
from hpcseis.physics.layered.response import LayeredResponse, Source

_SHOWN = 3  # shots in the figures


class LayeredSection(NamedTuple):
    model: Model
    profiles: list[Profile]
    sites: pd.DataFrame
    shots: Callable[[], list[ShotComparison]]


def check_size(waves: SurfaceWaves) -> None:
    if (count := int(np.isfinite(waves.spreads.distance).sum())) > c.MOST_TRACES:
        raise InputError(
            f"{waves.survey.origin}: {count:,} traces lie on the line, and fwi1d takes at most "
            f"{c.MOST_TRACES:,}. Give it a part of the line, or fewer shots."
        )


def source_kind(asked: Source | None, survey: Survey) -> Source:
    component = survey.components[0]
    source = asked or ("y" if component == "y" else "z")
    if (source == "y") != (component == "y"):
        raise InputError(
            f"{survey.origin}: on a line, --source {source} does not move component {component}. "
            "Cross-line blows and cross-line geophones go together."
        )
    return source


def _responses(options: Fwi1dOptions, waves: SurfaceWaves) -> Callable[[Floats], LayeredResponse]:
    survey = waves.survey
    return functools.partial(
        LayeredResponse,
        source=source_kind(options.source, survey),
        component=survey.components[0],
        depth=options.source_depth,
        point=survey.source_type == "point",
    )


def _band(options: Fwi1dOptions, waves: SurfaceWaves, guides: Guides) -> tuple[float, float]:
    """That of the lowest curve, and somewhat more as far as the records hold it."""
    hertz = guides.slowest[0]
    low, high = np.multiply(c.BEYOND_CURVES, (hertz[0], guides.velocities["frequency"].max()))
    if signal := waves.signal_band(c.BAND_LEVELS):
        low, high = np.clip(signal.low, low, hertz[0]), np.clip(signal.top, hertz[-1], high)
    return band_of(waves.survey, (options.min_frequency, options.max_frequency), (low, high))


def _stretches(waves: SurfaceWaves, spectra: RecordSpectra, aperture: float) -> list[Floats]:
    """Places half an aperture apart, in runs short enough to be alike."""
    first, last, spacing = spectra.x.min(), spectra.x.max(), waves.spreads.spacing
    if aperture < c.FEWEST_TRACES * spacing:
        raise InputError(f"--aperture must hold {c.FEWEST_TRACES} traces, {spacing:.3g} m apart.")
    if waves.spreads.layout.is_3d or last - first < 1.25 * aperture:
        return [np.array([(first + last) / 2])]
    count = round(2 * (last - first) / aperture)
    x = np.linspace(first + aperture / 4, last - aperture / 4, count).round(3)
    return np.array_split(x, np.clip(round(np.ptp(x) / (c.STRETCH * spacing)), 1, count))


def _all_that_is_fitted(
    survey: Survey, setting: FitSetting, spectra: RecordSpectra, given: Model | Layers | None
) -> list[Any]:
    guides = setting.guides
    arrays: list[Any] = [survey.source_type, survey.components[0], *spectra.sampling]
    arrays += [setting.offsets, setting.depths, setting.aperture, setting.mean_depth]
    arrays += [value for name, value in vars(spectra).items() if name != "sampling"]
    arrays += [table.to_numpy(float) for table in (guides.picks, guides.curves)]
    if given:
        arrays += (
            [given.x, given.z, given.surface] if isinstance(given, Model) else [given.thickness]
        )
        arrays += [each for item in sorted(given.properties.items()) for each in item]
    return arrays


def _fit_places(
    context: Context,
    journal: Journal,
    setting: FitSetting,
    spectra: RecordSpectra,
    stretches: list[Floats],
    given: Model | Layers | None,
) -> list[FittedPlace]:
    """Raises `Stopped`, with a checkpoint, on a signal or at the deadline."""

    def fit(world: World, number: int) -> list[FittedPlace]:
        x, spread = stretches[number], journal.spread(world, number)

        def under(thickness: Floats) -> dict[str, Floats]:
            assert given
            names = {"vp", "vs", "qs"} & set(given.properties)
            return {name: layer_values(given, name, float(x.mean()), thickness) for name in names}

        return StretchFit(world, spread, setting, spectra, x)(under if given else None)

    world, numbers, alone = context.world, range(len(stretches)), World()
    with journal.keeping():
        if len(stretches) < 2 * world.size:
            return [place for number in numbers for place in fit(world, number)]
        mine = numbers[world.rank :: world.size]
        found = dict(zip(mine, across(alone, functools.partial(fit, alone), mine), strict=True))
        journal.wait_for_all()
    found = {number: each for theirs in world.collect(found) for number, each in theirs.items()}
    return [place for number in numbers for place in found[number]]


def _ground(waves: SurfaceWaves, given: Model | Layers | None) -> Grid:
    if isinstance(given, Model):
        return Grid(given.x, np.zeros(1), np.zeros(1), given.surface[None])
    spreads = waves.spreads
    first, last = np.nanquantile(np.append(spreads.source, spreads.receiver), [0, 1])
    count = int(np.clip(2 * (last - first) / spreads.spacing, 2, c.MOST_ROWS))
    x = np.linspace(first, last, count + 1)
    return Grid(x, np.zeros(1), np.zeros(1), np.array([[spreads.elevation(at) for at in x]]))


def invert_whole_records(
    context: Context,
    options: Fwi1dOptions,
    waves: SurfaceWaves,
    picks: Picks | None,
    curves: Curves,
    given: Model | Layers | None,
) -> LayeredSection:
    """Collective. At each place, the layers that minimise

        sum over segments of n log(1 - explained) + levels² + picks² + curves² + beliefs + ties²,

    where `explained` is the share of a segment's n spectral values that the layers' response
    fits with a free source factor. Velocities are phase velocities at the reference frequency.
    """
    spreads, survey, response = waves.spreads, waves.survey, _responses(options, waves)
    line = (given.line if isinstance(given, Model) else None) or spreads.layout.line
    if given:
        pairs = waves.on_line().survey.pairs()
        given = covering(given, *pairs.on_ground(), on_ground=True)
        check_places(given, spreads.stations)
    guides = checked(guides_from(waves, line, picks, curves), survey.origin)
    band, (hertz, velocity) = _band(options, waves, guides), guides.slowest
    sampling = choose_sampling(waves, guides, band, options.max_offset)
    guides = replace(guides, picks=guides.picks[guides.picks["offset"] <= sampling.offsets[1]])
    spectra = measure_spectra(context.world, waves, sampling, guides, context.threads)

    wavelengths, farthest = velocity / hertz, float(spectra.distance.max())
    bottom = max(c.BOTTOM_DEPTH * wavelengths.max(), c.BOTTOM_OFFSET * farthest)
    check_scale(waves.spreads.layout, None, options.depth)
    bottom = options.depth or bottom
    offsets = cluster_offsets(spectra.distance, c.OFFSET_CLUSTER * spreads.spacing)
    aperture = options.aperture or max(c.APERTURE * spreads.spacing, wavelengths.max() / 2)
    setting = FitSetting(
        response(offsets),
        offsets,
        options.reference_frequency or float(np.clip(c.REFERENCE, *band)),
        guides,
        (min(c.TOP_DEPTH * wavelengths.min(), bottom / 10), bottom),
        options.layers,
        np.inf if spreads.layout.is_3d else aperture,
        c.MEAN_DEPTH * min(float(np.ptp(spreads.stations)), c.FARTHEST * spreads.spacing),
    )
    stretches = _stretches(waves, spectra, aperture)
    context.resolve(min_frequency=band[0], max_frequency=band[1], max_offset=farthest, depth=bottom)
    context.resolve(aperture=aperture, reference_frequency=setting.reference)
    count = sum(map(len, stretches))
    say(
        f"Fitting {len(spectra.x)} traces out to {farthest:.3g} m, from {band[0]:.3g} to "
        f"{band[1]:.3g} Hz, with {options.layers} layers at {count} place{'s' * (count > 1)}. "
        f"Velocities are stated at {setting.reference:.3g} Hz."
    )
    fingerprint = context.fingerprint(*_all_that_is_fitted(survey, setting, spectra, given))
    journal = Journal(context, options, fingerprint)
    places = _fit_places(context, journal, setting, spectra, stretches, given)
    if not places:
        raise InputError(
            f"{survey.origin}: too little stands out of the noise at the end of the records. If "
            "they end before the ground roll has passed, give a shorter --max-offset."
        )
    model = section.section(
        places, _ground(waves, given), given, aperture, spreads.spacing, guides.love
    )
    sites = section.sites_table(places, model, setting.mean_depth, guides.love)
    verdict.tell(context, spectra, places, count, sites, guides.love)

    def shots() -> list[ShotComparison]:
        found, numbers = [], np.unique(spectra.shot)
        for shot in numbers[spread_over(len(numbers), _SHOWN)]:
            side = max(usable_sides(waves, shot, sampling.offsets), key=lambda each: len(each.x))
            middle = (side.source + side.x.mean()) / 2
            strata = min(places, key=lambda place: abs(place.x - middle)).fit.strata
            found.append(
                compare(side, strata.layers(setting.reference), response, band, velocity.min())
            )
        return found

    profiles = [section.profile(place, guides.love) for place in places]
    return LayeredSection(replace(model, line=line), profiles, sites, functools.cache(shots))
