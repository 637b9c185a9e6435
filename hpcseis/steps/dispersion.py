"""`dispersion`: images of surface waves, and their curves."""

from __future__ import annotations

from pathlib import Path

from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.table import TableSource
from hpcseis.messages import say
from hpcseis.methods.dispersion.area import curves_over_area
from hpcseis.methods.dispersion.dispersion import measure_dispersion
from hpcseis.methods.dispersion.panels import is_virtual
from hpcseis.methods.passive.virtual import curve_of_virtual_shots
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.dispersion import COMMAND, DispersionOptions
from hpcseis.report import dispersion as report
from hpcseis.report.editor.places import PlaceEditor, array_place
from hpcseis.report.passive import array_figure
from hpcseis.runtime.run import Run, step
from hpcseis.steps._editor import keep_editor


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
    if options.gather in (None, "windows") and options.kind != "group" and not options.keep:
        if is_virtual(survey) and (of_noise := curve_of_virtual_shots(run, options, survey)):
            say("The virtual shots cover an area, so the directions of their noise are fitted.")
            run.keep_table("curves", of_noise[0])
            run.summary |= {"curves": 1, "picks": len(of_noise[0])}
            keep_editor(
                run, of_noise[0], lambda: PlaceEditor([array_place(*of_noise)], of_noise[0])
            )
            return run.keep_figure("images", lambda: array_figure(of_noise[1], both_ways=True))
        if not is_virtual(survey) and (on_map := curves_over_area(run, options, survey)):
            run.keep_table("curves", on_map[0])
            keep_editor(run, on_map[0], lambda: PlaceEditor(on_map[1], on_map[0]))
            if any(place.image for place in on_map[1]):
                run.keep_figure("images", lambda: report.images_figure(on_map[1], on_map[0]))
            return run.keep_figure("curves", lambda: report.maps_figure(on_map[0]))
    curves, places, kept, shot = measure_dispersion(run, options, survey)
    run.keep_table("curves", curves)
    keep_editor(run, curves, lambda: PlaceEditor(places, curves))
    if any(place.image for place in places):
        run.keep_figure("images", lambda: report.images_figure(places, curves))
    if groups := [(place.x, place.group) for place in places if place.group]:
        run.keep_figure("group", lambda: report.group_figure(*groups[len(groups) // 2], curves))
    if len(places) > 1:
        run.keep_figure("curves", lambda: report.along_line_figure(curves))
    if kept:
        run.keep_survey(kept)
        run.keep_figure("separation", lambda: report.separation_figure(survey, kept, shot))
