"""`vs`: dispersion curves to Vs profiles and a section or a volume."""

from __future__ import annotations

from collections.abc import Sequence

from hpcseis.data.layers import profiles_table
from hpcseis.errors import InputError
from hpcseis.io.curves import read_curves
from hpcseis.io.files import as_list
from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.table import TableSource
from hpcseis.methods.profiles.several_curves import joined
from hpcseis.methods.profiles.vs import invert_curves
from hpcseis.options.vs import COMMAND, VsOptions
from hpcseis.report.profiles import fit_figure, profiles_figure, section_figure
from hpcseis.report.sections import model_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def vs(
    run: Run,
    options: VsOptions,
    curves: TableSource | Sequence[TableSource],
    model: ModelSource | None,
    topography: TableSource | None,
) -> None:
    if not (files := [read_curves(each, options.wave, options.kind) for each in as_list(curves)]):
        raise InputError("no curves are given.")
    given = None if model is None else load_model(model)
    found = invert_curves(run, options, joined(files), given, topography)
    x, reach = found.sites[["x", "depth_of_investigation"]].to_numpy().T
    run.keep_model(found.model)
    run.keep_table("profiles", profiles_table(found.profiles))
    run.keep_table("sites", found.sites)
    run.keep_table("predicted", found.predicted)
    if found.model.y is None:
        run.keep_figure("section", lambda: section_figure(found.model, "vs", x, reach))
    else:
        run.keep_figure("volume", lambda: model_figure(found.model, "vs"))
    run.keep_figure("profiles", lambda: profiles_figure(found.profiles, "vs", reach))
    run.keep_figure("fit", lambda: fit_figure(found.fitted))
