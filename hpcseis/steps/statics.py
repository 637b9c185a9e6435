"""`statics`: the time shifts that replace the near surface and move stations to a datum."""

from __future__ import annotations

from hpcseis.data import Survey
from hpcseis.errors import InputError
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.statics import read_stations
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.methods.statics.statics import compute_statics
from hpcseis.options.statics import COMMAND, StaticsOptions
from hpcseis.report.statics import statics_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def statics(
    run: Run,
    options: StaticsOptions,
    model: ModelSource,
    geometry: Survey | TableSource | None,
    topography: TableSource | None,
) -> None:
    if options.datum is not None and options.floating_datum:
        raise InputError("give --datum or --floating-datum, not both.")
    medium = load_model(model)
    if options.scale_p or "vs" not in medium.properties:
        load_model(model, needs=("vp",))
    surveyed = None if topography is None else read_topography(topography)
    pairs = None if geometry is None else read_stations(geometry)
    found = compute_statics(run, options, medium, pairs, surveyed)
    run.keep_table("statics", found.table)
    run.keep_figure("statics", lambda: statics_figure(*found))
