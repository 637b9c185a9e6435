"""`correlate`: continuous noise to virtual shots."""

from __future__ import annotations

from hpcseis.io.table import TableSource
from hpcseis.methods.dispersion.correlate import virtual_shots
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.correlate import COMMAND, CorrelateOptions
from hpcseis.report.dispersion import correlations_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def correlate(
    run: Run,
    options: CorrelateOptions,
    noise: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    records = load_survey(run, options, noise, geometry, topography, passive=True)
    survey, shown = virtual_shots(run, options, records)
    run.keep_survey(survey)
    run.keep_figure("correlations", lambda: correlations_figure(shown))
