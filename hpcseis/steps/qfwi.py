"""`qfwi`: Qs, and optionally Vs, from the waveforms of Rayleigh waves."""

from __future__ import annotations

from functools import partial

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.waveform.qfwi import invert_waveforms
from hpcseis.options.qfwi import COMMAND, QfwiOptions
from hpcseis.report import wave_fits
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def qfwi(
    run: Run,
    options: QfwiOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource,
) -> None:
    given = load_model(model, needs=("vs",))
    survey = load_survey(run, options, records, geometry, topography)
    result = invert_waveforms(run, options, survey, given)
    run.keep_model(result.model)
    run.keep_table("predicted", result.table)
    for figure in wave_fits.common_figures(result):
        run.keep_figure(*figure)
    run.keep_figure("misfits", partial(wave_fits.misfits_figure, result.table))
