"""`wqs`: Qs from the peak frequencies of Rayleigh waves."""

from __future__ import annotations

from functools import partial

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.waveform.wqs import invert_peak_frequencies
from hpcseis.options.wqs import COMMAND, WqsOptions
from hpcseis.report import wave_fits
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def wqs(
    run: Run,
    options: WqsOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
    model: ModelSource,
) -> None:
    given = load_model(model, needs=("vs",))
    survey = load_survey(run, options, records, geometry, topography)
    result = invert_peak_frequencies(run, options, survey, given)
    run.keep_model(result.model)
    run.keep_table("predicted", result.table)
    for figure in wave_fits.common_figures(result):
        run.keep_figure(*figure)
    kind = run.resolved["measure"]
    run.keep_figure("frequencies", partial(wave_fits.frequencies_figure, result.table, kind))
