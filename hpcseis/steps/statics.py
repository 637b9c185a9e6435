"""`statics`: the time shifts that replace the near surface and move stations to a datum."""

from __future__ import annotations

from hpcseis.data import Survey
from hpcseis.errors import InputError
from hpcseis.io.files import as_list
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.sps import points_in, with_statics
from hpcseis.io.statics import read_geometry
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.methods.records.placing import GeometrySource
from hpcseis.methods.statics.statics import at_sps_points, compute_statics
from hpcseis.options.statics import COMMAND, StaticsOptions
from hpcseis.report.statics import statics_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def statics(
    run: Run,
    options: StaticsOptions,
    model: ModelSource,
    geometry: Survey | GeometrySource,
    topography: TableSource | None,
) -> None:
    if options.datum is not None and options.floating_datum:
        raise InputError("give --datum or --floating-datum, not both.")
    medium = load_model(model)
    if options.scale_p or "vs" not in medium.properties:
        load_model(model, needs=("vp",))
    surveyed = None if topography is None else read_topography(topography)
    pairs, sps = read_geometry(given) if (given := as_list(geometry)) else (None, ())
    found = compute_statics(run, options, medium, pairs, surveyed)
    run.keep_table("statics", found.table)
    if sps:
        points = at_sps_points(found, points_in(sps))
        run.keep_table("point_statics", points)
        for kind, own in points.groupby("type") if "vp" in medium.properties else ():
            statics, datums = own[["p_static [ms]", "datum"]].to_numpy().T
            run.keep_text(
                f"statics.{kind.lower()}ps", with_statics(sps, kind, statics / 1e3, datums)
            )
    run.keep_figure("statics", lambda: statics_figure(*found[:4]))
