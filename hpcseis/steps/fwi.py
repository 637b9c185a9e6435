"""`fwi`: a section of Vs, Qs, Vp and Qp from whole records."""

from __future__ import annotations

from functools import partial

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.picks import read_picks
from hpcseis.io.table import TableSource
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.waveform.section import on_section
from hpcseis.methods.whole_records.fwi import invert_section
from hpcseis.options.fwi import COMMAND, FwiOptions
from hpcseis.report import wave_fits
from hpcseis.report import whole_records as report
from hpcseis.runtime.run import Run, step
from hpcseis.steps.fwi1d import picked


@step(COMMAND)
def fwi(
    run: Run,
    options: FwiOptions,
    records: RecordsSource,
    model: ModelSource,
    picks: TableSource | None,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    line = on_section(survey, load_model(model, needs=("vs",)))
    times = picked(run, line.waves.survey) if picks is None else read_picks(picks)
    result = invert_section(run, options, line, times)
    run.keep_model(result.model)
    run.keep_table("predicted", result.table)
    run.keep_figure("sections", partial(report.layered_sections_figure, result.model))
    for figure in wave_fits.common_figures(result):
        run.keep_figure(*figure)
    run.keep_figure("explained", partial(report.explained_figure, result.table))
