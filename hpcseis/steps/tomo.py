"""`tomo`: first-arrival tomography."""

from __future__ import annotations

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.methods.inverting import MILLISECONDS
from hpcseis.methods.traveltime.store import opening_picks
from hpcseis.methods.traveltime.tomo import invert_times
from hpcseis.options.tomo import COMMAND, TomoOptions
from hpcseis.report import fits, sections
from hpcseis.report.rays import rays_figure
from hpcseis.runtime.run import Run, step

_MOST_MARKED = 5000  # stations; more would hide the map under them


@step(COMMAND)
def tomo(
    run: Run,
    options: TomoOptions,
    picks: TableSource,
    model: ModelSource | None,
    topography: TableSource | None,
) -> None:
    reading = Reading("time", time_unit=options.time_unit)
    needs_table = "--checkerboard and --solver" * (
        options.checkerboard or options.solver != "adjoint"
    )
    with opening_picks(run, picks, reading, options.elevation, needs_table) as data:
        start = None if model is None else load_model(model)
        ground = None if topography is None else read_topography(topography)
        found = invert_times(run, options, data, start, ground)

    run.keep_model(found.model)
    if found.assessment.table is not None:
        run.keep_table("predicted", found.assessment.table)
    name, whole, shown = f"v{options.wave}", data.layout, data.sample.layout
    times, errors, columns = data.sample.values, data.sample.errors, found.assessment.columns
    predicted, used = columns["predicted"], columns["used"] > 0
    marked = None if whole.is_3d and len(whole.stations) > _MOST_MARKED else whole
    run.keep_figure("model", lambda: sections.model_figure(found.model, name, marked))
    run.keep_figure("times", lambda: fits.times_figure(shown, predicted, times, used))
    run.keep_figure("residuals", lambda: fits.residuals_figure(shown, times - predicted, errors))
    run.keep_figure("convergence", lambda: fits.convergence_figure(found.history, MILLISECONDS))
    if options.rays:
        run.keep_figure("rays", lambda: rays_figure(found.grid, found.velocity, shown))
    if options.bootstrap:
        run.keep_figure("uncertainty", lambda: fits.uncertainty_figure(found.model, name, whole))
    if board := found.checkerboard:
        run.keep_figure("checkerboard", lambda: sections.checkerboard_figure(board, whole))
