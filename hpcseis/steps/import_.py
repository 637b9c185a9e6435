"""`import`: raw records to one survey.h5. In Python it is `import_`, as `import` is a keyword."""

from __future__ import annotations

from dataclasses import replace

from hpcseis.io.table import TableSource
from hpcseis.methods.records.import_ import import_survey
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.import_ import COMMAND, ImportOptions
from hpcseis.report.records import common_offset_figure, geometry_figure, quality_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def import_(
    run: Run,
    options: ImportOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    survey = replace(survey, source_type=options.source_type or survey.source_type)
    stored, inspection, traces, offset = import_survey(run, survey)
    run.resolve(source_type=survey.source_type)
    run.keep_survey(stored)
    run.keep_table("flagged", inspection.table())
    run.keep_figure("geometry", lambda: geometry_figure(survey))
    run.keep_figure("quality", lambda: quality_figure(survey, inspection.flags))
    if traces:
        run.keep_figure("common_offset", lambda: common_offset_figure(traces, offset))
