"""`wd`: Vs from the dispersion of Rayleigh waves."""

from __future__ import annotations

from functools import partial

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.waveform.wd import invert_dispersion, start_from_profiles
from hpcseis.options.wd import COMMAND, WdOptions
from hpcseis.report import wave_fits
from hpcseis.runtime.run import Run, step
from hpcseis.steps.dispersion import dispersion
from hpcseis.steps.vs import vs


@step(COMMAND)
def wd(
    run: Run,
    options: WdOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource | None,
) -> None:
    given = None if model is None else load_model(model)
    survey = load_survey(run, options, records, geometry, topography)
    if given is None or "vs" not in given.properties:
        given = start_from_profiles(run, survey, given, dispersion, vs)
    tie_vp = model is None if options.tie_vp is None else options.tie_vp
    result = invert_dispersion(run, options, survey, given, tie_vp)
    run.keep_model(result.model)
    run.keep_table("predicted", result.table)
    for figure in wave_fits.common_figures(result):
        run.keep_figure(*figure)
    run.keep_figure("dispersion", partial(wave_fits.dispersion_figure, result.table))
