"""`wd`: Vs from the dispersion of Rayleigh waves."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from hpcseis.data.layers import Layers
from hpcseis.data.model import Model, grid_under, sample, with_properties
from hpcseis.data.survey import Survey
from hpcseis.errors import InputError
from hpcseis.geometry.layout import lay_out
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.messages import say
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.waveform.layer_jacobian import invert_by_layers
from hpcseis.methods.waveform.passes import Fitting, Pass
from hpcseis.methods.waveform.records import WaveRecords
from hpcseis.methods.waveform.section import Section
from hpcseis.methods.waveform.ties import LEAST_VP_OVER_VS
from hpcseis.methods.waveform.wavenumber_shifts import (
    FEWEST_TRACES,
    SLACK,
    PhaseVelocities,
    Scale,
    usual_window,
)
from hpcseis.options.wd import COMMAND, WdOptions
from hpcseis.report import wave_fits
from hpcseis.runtime.run import Run, step
from hpcseis.steps.dispersion import dispersion
from hpcseis.steps.vs import vs

_STIFFNESS = 8.0  # a pass may change Vs by about a third
_FIRST_SPREAD = 3.0  # errors; what the start model misses beyond this is its own fault
_REACH = 2.5  # windows of offset, unless some receiver would then be far from all shots
# For each pass: the top of its band as a share of the whole, the share of the iterations
# that is spent by its end, and the widening of the smoothing.
_PASSES = ((0.45, 0.35, 2.5), (0.7, 0.75, 1.5), (1.0, 1.0, 1.0))


def _passes(run: Run, options: WdOptions, waves: WaveRecords) -> list[Pass]:
    """From long offsets and low frequencies to short and high. Earlier windows stay in use."""
    (low, dominant, top), spacing = waves.band, waves.layout.spacing
    shortest = options.window or usual_window(waves.velocity / dominant, spacing)
    if shortest < (FEWEST_TRACES - 1) * spacing:
        raise InputError(
            f"--window {shortest:g} holds fewer than {FEWEST_TRACES} traces, which are "
            f"{spacing:.3g} m apart."
        )
    run.resolve(window=shortest)
    lengths = np.geomspace(
        max(min(0.7 * waves.reach, 4 * shortest), shortest), shortest, len(_PASSES)
    )
    shots = np.array([waves.layout.sources[waves.survey.starts[n], 0] for n in waves.numbers])
    loneliest = KDTree(shots[:, None]).query(waves.layout.receiver_stations[:, :1])[0].max()
    scales, passes = list[Scale](), []
    for length, (rise, share, widening) in zip(lengths, _PASSES, strict=True):
        scales = [*scales, Scale(float(length), low + rise * (top - low))]
        title = f"Pass {len(scales)}: windows of {length:.3g} m, up to {scales[-1].top:.3g} Hz."
        measure = functools.partial(PhaseVelocities, scales=scales)
        reach = max(_REACH * length, 2 * loneliest + length)
        passes.append(Pass(measure, scales[-1].top, _STIFFNESS, share, widening, title, reach))
    return [passes[0]._replace(most_spread=_FIRST_SPREAD), *passes[1:]]


def _velocity_range(waves: WaveRecords, last: Pass) -> tuple[float, float]:
    each = waves.each(lambda number: last.measure(waves.near(number, last.reach)).observed)
    velocities = np.concatenate(list(each.values()))
    if not len(velocities):
        raise InputError(
            f"{waves.survey.origin}: no shot has a clear ridge over {FEWEST_TRACES} traces or more "
            "on one side. Check the geometry, or widen the band or the offsets."
        )
    least, most = np.quantile(velocities, [0.05, 0.95])
    return float(least), float(most)


def _from_profiles(run: Run, survey: Survey, given: Model | Layers | None) -> Model:
    say("Starting from 1-D inversions, as `dispersion` and `vs` make them.")
    layout = lay_out(survey.pairs(), survey.topography)
    if layout.is_3d:
        raise InputError(f"{survey.origin} is 3-D, and wd is 2-D. Give a single line.")
    shared = {"threads": run.threads, "quiet": True}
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


@step(COMMAND)
def wd(
    run: Run,
    options: WdOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource | None,
) -> None:
    given = None if model is None else load_model(model, needs=("vp",))
    survey = load_survey(run, options, records, geometry, topography)
    if given is None or "vs" not in given.properties:
        given = _from_profiles(run, survey, given)
    waves = WaveRecords(run, options, survey, given, slack=SLACK, amplitudes=False)
    passes = _passes(run, options, waves)
    section = Section(run, options, waves, _velocity_range(waves, passes[-1]))
    section.solve_for_vs(options, tied=model is None if options.tie_vp is None else options.tie_vp)
    section.assume_loss()
    fitting = Fitting(run, options, waves, section, ("m/s", 1.0))
    if options.jacobian == "adjoint":
        problem, outcome = fitting.invert(passes)
    elif posed := fitting.pose(passes[-1]._replace(title="")):
        problem, settings = posed
        outcome = invert_by_layers(
            problem, settings, section.bounds, options.layers, fitting.passes, run.world
        )
    else:
        raise fitting.no_data()
    table = fitting.conclude(problem, outcome).drop(columns=["offset", "wavelength"])
    run.keep_table("predicted", table)
    run.keep_figure("dispersion", lambda: wave_fits.dispersion_figure(table))
