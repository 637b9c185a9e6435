"""`modes`: theoretical dispersion curves."""

from __future__ import annotations

from hpcseis.io.model import load_model
from hpcseis.io.table import TableSource
from hpcseis.methods.profiles.modes import elastic_layers, theoretical_curves
from hpcseis.options.modes import COMMAND, ModesOptions
from hpcseis.report.curves import theory_figure
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def modes(run: Run, options: ModesOptions, layers: TableSource) -> None:
    medium = elastic_layers(load_model(layers, needs=("vp", "vs", "rho")))
    tables = theoretical_curves(options, medium)
    for name, table in tables.items():
        run.keep_table(name, table)
    run.keep_figure("curves", lambda: theory_figure(tables["curves"], medium))
