"""`wd`: Vs from the dispersion of Rayleigh or Love waves (Li and Hanafy 2016)."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from hpcseis.data import Layers, Model, Survey
from hpcseis.data.model import grid_under, sample, with_properties
from hpcseis.data.rock import LEAST_VP_OVER_VS
from hpcseis.errors import InputError
from hpcseis.messages import say
from hpcseis.methods.context import Context
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.methods.waveform import constants as c
from hpcseis.methods.waveform.checking import Posed
from hpcseis.methods.waveform.layer_jacobian import LayerSteps
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.shots import ShotInversion, Stage, section_for
from hpcseis.methods.waveform.verdict import WaveResult
from hpcseis.methods.waveform.wavenumber_shifts import PhaseVelocities, usual_window
from hpcseis.options.wd import WdOptions


def window_lengths(waves: WaveRecords, shortest: float | None = None) -> list[float]:
    """Of the runs of traces, from long to short, in m."""
    shortest = shortest or usual_window(waves.velocity / waves.band.dominant, waves.layout.spacing)
    longest = max(min(0.7 * waves.reach, 4 * shortest), shortest)
    return list(np.geomspace(longest, shortest, len(c.VS_PASSES)))


def velocity_stages(waves: WaveRecords, lengths: list[float]) -> list[Stage]:
    """From long runs and low frequencies to short and high. Earlier runs stay in use."""
    (low, _, top), stages = waves.band, []
    for count, (rise, share) in enumerate(c.VS_PASSES, 1):
        highest = low + rise * (top - low)
        title = f"Pass {count}: windows of {lengths[count - 1]:.3g} m, up to {highest:.3g} Hz."
        measure = functools.partial(PhaseVelocities, lengths=lengths[:count])
        stages.append(Stage(measure, highest, share, title))
    return stages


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
    lengths, spacing = window_lengths(waves, options.window), waves.layout.spacing
    if lengths[-1] < (c.FEWEST_IN_WINDOW - 1) * spacing:
        raise InputError(
            f"--window {lengths[-1]:g} holds fewer than {c.FEWEST_IN_WINDOW} traces, which are "
            f"{spacing:.3g} m apart."
        )
    context.resolve(window=lengths[-1])
    section = section_for(context, options, waves)
    section.solve_for_vs(options, tied=tie_vp)
    section.assume_q(waves.mean_dissipation)
    inversion = ShotInversion(context, options, waves, section)
    stages = velocity_stages(waves, lengths)
    if options.jacobian == "adjoint":
        return inversion.invert(stages, ("m/s", 1.0))
    say(f"{options.layers} layers, so {options.layers + 1} solutions in an iteration.")

    def pose(*where: Any) -> Posed | None:
        posed = inversion.pose([stages[-1]._replace(title="")], *where)
        return posed and posed._replace(descent=functools.partial(LayerSteps, options.layers))

    return inversion.result(inversion.fit(pose), ("m/s", 1.0), "damped svd")
