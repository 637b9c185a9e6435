"""`dispersion`: images of surface waves, and their curves."""

from __future__ import annotations

from pathlib import Path

from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.table import TableSource
from hpcseis.methods.dispersion.dispersion import measure_dispersion
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.dispersion import COMMAND, DispersionOptions
from hpcseis.report import dispersion as report
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def dispersion(
    run: Run,
    options: DispersionOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    if options.keep and run.output:
        refuse_overwriting([run.output / "survey.h5"], [Path(survey.origin)])
    curves, places, kept, shot = measure_dispersion(run, options, survey)
    run.keep_table("curves", curves)
    if images := [(place.x, place.image) for place in places if place.image]:
        run.keep_figure("images", lambda: report.images_figure(images, curves))
    if groups := [(place.x, place.group) for place in places if place.group]:
        run.keep_figure("group", lambda: report.group_figure(*groups[len(groups) // 2], curves))
    if len(places) > 1:
        run.keep_figure("curves", lambda: report.along_line_figure(curves))
    if kept:
        run.keep_survey(kept)
        run.keep_figure("separation", lambda: report.separation_figure(survey, kept, shot))
