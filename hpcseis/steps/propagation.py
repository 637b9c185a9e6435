"""`propagation`: how the strongest surface wave travels and fades, from the S transform."""

from __future__ import annotations

from hpcseis.io.table import TableSource
from hpcseis.methods.dispersion.propagation import measure_propagation
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.propagation import COMMAND, PropagationOptions
from hpcseis.report.propagation import costs_figure, parameters_figure, traces_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def propagation(
    run: Run,
    options: PropagationOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    tables, costs, typical = measure_propagation(run, options, survey)
    for name, table in tables.items():
        run.keep_table(name, table)
    run.keep_figure("parameters", lambda: parameters_figure(**tables))
    run.keep_figure("traces", lambda: traces_figure(typical))
    run.keep_figure("costs", lambda: costs_figure(costs, typical.wave))
