"""`traveltime`: first-arrival times through a model, and t* if it has Q."""

from __future__ import annotations

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.picks import read_pairs
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.methods.traveltime.traveltime import model_arrivals
from hpcseis.options.traveltime import COMMAND, TraveltimeOptions
from hpcseis.report import fits
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def traveltime(
    run: Run,
    options: TraveltimeOptions,
    model: ModelSource,
    table: TableSource,
    topography: TableSource | None,
) -> None:
    medium = load_model(model, needs=(f"v{options.wave}",))
    pairs = read_pairs(table, elevation=options.elevation)
    surveyed = None if topography is None else read_topography(topography)
    layout, columns = model_arrivals(run, options, medium, pairs, surveyed)
    run.keep_table("picks", pairs.table.assign(**columns))
    run.keep_figure("times", lambda: fits.times_figure(layout, columns["time"]))
