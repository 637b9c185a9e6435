"""`qtomo`: attenuation tomography of first arrivals."""

from __future__ import annotations

from hpcseis.io.model import ModelSource, load_model
from hpcseis.io.pick_chunks import Reading
from hpcseis.io.table import TableSource
from hpcseis.io.topography import read_topography
from hpcseis.methods.inverting import MILLISECONDS
from hpcseis.methods.traveltime.store import opening_picks
from hpcseis.methods.tstar.qtomo import invert_tstar
from hpcseis.options.qtomo import COMMAND, QtomoOptions
from hpcseis.report import attenuation, fits
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def qtomo(
    run: Run,
    options: QtomoOptions,
    tstar: TableSource,
    model: ModelSource,
    topography: TableSource | None,
) -> None:
    with opening_picks(run, tstar, Reading("tstar"), options.elevation) as data:
        given = load_model(model, needs=(f"v{options.wave}",))
        ground = None if topography is None else read_topography(topography)
        found = invert_tstar(run, options, data, given, ground)

    run.keep_model(found.model)
    if found.table is not None:
        run.keep_table("predicted", found.table)
    if history := found.history:
        name = f"q{options.wave}"
        run.keep_figure("model", lambda: attenuation.q_figure(found.model, name, data.layout))
        run.keep_figure("convergence", lambda: fits.convergence_figure(history, MILLISECONDS))
    if columns := found.columns:
        terms = columns["shot_term"] + columns["receiver_term"]
        shown = data.sample.values - terms, columns["predicted"] - terms, columns["used"] > 0
        run.keep_figure("tstar", lambda: attenuation.fit_figure(data.sample.layout, *shown))
