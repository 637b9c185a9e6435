"""`fwi1d`: layered Vp, Vs, Qp and Qs from whole records."""

from __future__ import annotations

from functools import partial

from hpcseis.data import Model, Picks, Survey
from hpcseis.data.layers import profiles_table
from hpcseis.errors import InputError
from hpcseis.io.curves import read_curves
from hpcseis.io.model import ModelSource
from hpcseis.io.picks import read_picks
from hpcseis.io.table import TableSource
from hpcseis.messages import muted, say, warn
from hpcseis.methods.profiles.section import section_or_layers
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.methods.records.surface_waves import SurfaceWaves
from hpcseis.methods.whole_records.fwi1d import check_size, invert_whole_records
from hpcseis.options.fwi1d import COMMAND, Fwi1dOptions
from hpcseis.report import whole_records as report
from hpcseis.runtime.run import Run, step
from hpcseis.steps.dispersion import dispersion
from hpcseis.steps.pick import pick


@step(COMMAND)
def fwi1d(
    run: Run,
    options: Fwi1dOptions,
    records: RecordsSource,
    model: ModelSource | None,
    picks: TableSource | None,
    curves: TableSource | None,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    given = None if model is None else section_or_layers(model)
    survey = load_survey(run, options, records, geometry, topography)
    waves = SurfaceWaves(survey, given.line if isinstance(given, Model) else None)
    check_size(waves)
    if curves is None:
        say("Measuring dispersion curves, to guide the fit.")
        with muted():
            curves = dispersion(waves.on_line().survey, kind="phase", threads=run.threads).tables[
                "curves"
            ]
    times = picked(run, waves.on_line().survey) if picks is None else read_picks(picks)
    found = invert_whole_records(run, options, waves, times, read_curves(curves), given)
    run.keep_model(found.model)
    run.keep_table("profiles", profiles_table(found.profiles))
    run.keep_table("sites", found.sites)
    run.keep_figure("sections", partial(report.layered_sections_figure, found.model, found.sites))
    run.keep_figure("gathers", report.shots_figure, lambda: [found.shots()])
    run.keep_figure("profiles", partial(report.layers_figure, found.profiles))
    run.keep_figure("images", report.shot_images_figure, lambda: [found.shots()])


def picked(run: Run, survey: Survey) -> Picks | None:
    say("Picking first breaks, to guide the fit.")
    try:
        with muted():
            return read_picks(pick(survey, threads=run.threads).tables["picks"])
    except InputError as error:
        warn(f"The fit goes on without first breaks. {error}")
        return None
