"""`wd`: Vs from the dispersion of Rayleigh waves (Li and Hanafy 2016)."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from hpcseis.data import Layers, Model, Survey
from hpcseis.data.model import grid_under, sample, with_properties
from hpcseis.data.rock import LEAST_VP_OVER_VS
from hpcseis.errors import InputError
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.inversion import Pass, WaveInversion
from hpcseis.methods.waveform.layer_jacobian import invert_by_layers
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.waveform.verdict import WaveResult, conclude
from hpcseis.methods.waveform.wavenumber_shifts import PhaseVelocities, Scale, usual_window
from hpcseis.options.wd import WdOptions


def _passes(context: Context, options: WdOptions, waves: WaveRecords) -> list[Pass]:
    """From long offsets and low frequencies to short and high. Earlier windows stay in use."""
    (low, dominant, top), spacing = waves.band, waves.layout.spacing
    shortest = options.window or usual_window(waves.velocity / dominant, spacing)
    if shortest < (c.FEWEST_IN_WINDOW - 1) * spacing:
        raise InputError(
            f"--window {shortest:g} holds fewer than {c.FEWEST_IN_WINDOW} traces, which are "
            f"{spacing:.3g} m apart."
        )
    context.resolve(window=shortest)
    lengths = np.geomspace(
        max(min(0.7 * waves.reach, 4 * shortest), shortest), shortest, len(c.VS_PASSES)
    )
    shots = np.array([waves.layout.sources[waves.survey.starts[n], 0] for n in waves.numbers])
    loneliest = KDTree(shots[:, None]).query(waves.layout.receiver_stations[:, :1])[0].max()
    scales, passes = list[Scale](), []
    for length, (rise, share, widening) in zip(lengths, c.VS_PASSES, strict=True):
        scales = [*scales, Scale(float(length), low + rise * (top - low))]
        title = f"Pass {len(scales)}: windows of {length:.3g} m, up to {scales[-1].top:.3g} Hz."
        measure = functools.partial(PhaseVelocities, scales=scales)
        reach = max(c.REACH * length, 2 * loneliest + length)
        passes.append(Pass(measure, scales[-1].top, c.VS_WEIGHT, share, widening, title, reach))
    return [passes[0]._replace(most_spread=c.FIRST_SPREAD), *passes[1:]]


def _velocity_range(waves: WaveRecords, last: Pass) -> tuple[float, float]:
    each = waves.each(lambda number: last.measure(waves.near(number, last.reach)).observed)
    velocities = np.concatenate(list(each.values()))
    if not len(velocities):
        raise InputError(
            f"{waves.survey.origin}: no shot has a clear ridge over {c.FEWEST_IN_WINDOW} traces "
            "or more on one side. Check the geometry, or widen the band or the offsets."
        )
    least, most = np.quantile(velocities, [0.05, 0.95])
    return float(least), float(most)


def start_from_profiles(
    context: Context,
    survey: Survey,
    given: Model | Layers | None,
    dispersion: Callable[..., Any],
    vs: Callable[..., Any],
) -> Model:
    """A smooth section from those two commands."""
    say("Starting from 1-D inversions, as `dispersion` and `vs` make them.")
    waves = SurfaceWaves(survey).on_line()
    survey, layout = waves.survey, waves.spreads.layout
    if layout.is_3d:
        raise InputError(f"{survey.origin} is 3-D, and wd is 2-D. Give a single line.")
    shared = {"threads": context.threads, "quiet": True}
    picked = dispersion(survey, kind="phase", **shared)
    curves, aperture = picked.tables["curves"], picked.summary["options"].get("aperture") or 0
    if aperture:  # closer curves share most of their traces
        places = curves["x"].drop_duplicates()
        curves = curves[curves["x"].isin(places.groupby(places // (aperture / 4)).first())]
    x = np.unique(layout.stations[:, 0])
    ground = pd.DataFrame({"x": x, "z": layout.ground(np.outer(x, [1, 0, 0]))})
    under = None if isinstance(given, Model) else ground
    start = vs(curves, model=given, topography=under, ensemble=0, **shared).model
    # Jumps between profiles are noise, and the smooth updates could not take them out again.
    grid = grid_under(start, np.linspace(0, start.surface.max() - start.z[-1], 2 * len(start.z)))
    width = max(aperture / 4 / np.diff(start.x).mean(), 0.1)
    smooth = {
        name: np.exp(gaussian_filter1d(np.log(sample(start, name, grid)), width, 1, mode="nearest"))
        for name in ("vs", "vp", "rho")
        if given is None or name not in given.properties
    }
    start = with_properties(start, grid, smooth)
    start.properties["vs"] = np.minimum(start["vs"], start["vp"] / LEAST_VP_OVER_VS)
    return replace(start, line=start.line or layout.line, origin="the section of 1-D inversions")


def invert_dispersion(
    context: Context, options: WdOptions, survey: Survey, given: Model | Layers, tie_vp: bool
) -> WaveResult:
    """Collective. The Vs for which simulated phase velocities, in m/s, are those of the records.

    In each window of traces and at each frequency, the shift dk of wavenumber that best matches
    the two gives the simulated velocity, c k / (k + dk). A positive shift means too slow a model.
    """
    waves = WaveRecords(context, options, survey, given, amplitudes=False)
    passes = _passes(context, options, waves)
    section = Section(context, options, waves, _velocity_range(waves, passes[-1]))
    section.solve_for_vs(options, tied=tie_vp)
    section.assume_q()
    inversion = WaveInversion(context, options, waves, section, ("m/s", 1.0))
    if options.jacobian == "adjoint":
        term, outcome = inversion.invert(passes)
    elif posed := inversion.pose(passes[-1]._replace(title="")):
        term, outcome = posed[0], invert_by_layers(inversion, *posed, options.layers)
    else:
        raise inversion.no_data()
    result = conclude(inversion, term, outcome)
    return replace(result, table=result.table.drop(columns=["offset", "wavelength"]))
