"""`vs`: dispersion curves to Vs profiles and a section."""

from __future__ import annotations

from hpcseis.data.layers import profiles_table
from hpcseis.io.curves import read_curves
from hpcseis.io.model import ModelSource
from hpcseis.io.table import TableSource
from hpcseis.methods.profiles.section import ground_of, section_or_layers
from hpcseis.methods.profiles.vs import invert_curves
from hpcseis.options.vs import COMMAND, VsOptions
from hpcseis.report.profiles import fit_figure, profiles_figure, section_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def vs(
    run: Run,
    options: VsOptions,
    curves: TableSource,
    model: ModelSource | None,
    topography: TableSource | None,
) -> None:
    data = read_curves(curves, options.wave, options.kind)
    given = None if model is None else section_or_layers(model)
    found = invert_curves(run, options, data, given, ground_of(data.table, given, topography))
    x, reach = found.sites[["x", "depth_of_investigation"]].to_numpy().T
    run.keep_model(found.model)
    run.keep_table("profiles", profiles_table(found.profiles))
    run.keep_table("sites", found.sites)
    run.keep_table("predicted", found.predicted)
    run.keep_figure("section", lambda: section_figure(found.model, "vs", x, reach))
    run.keep_figure("profiles", lambda: profiles_figure(found.profiles, "vs", reach))
    run.keep_figure("fit", lambda: fit_figure(found.fitted))
