"""`passive`: the noise on an array to dispersion curves and H/V."""

from __future__ import annotations

import functools

from hpcseis.io.table import TableSource
from hpcseis.methods.passive.passive import measure_noise
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options.passive import COMMAND, PassiveOptions
from hpcseis.report.passive import array_figure, hv_figure
from hpcseis.runtime.run import Run, step

_MOST_FIGURES = 8


@step(COMMAND)
def passive(
    run: Run,
    options: PassiveOptions,
    noise: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    records = load_survey(run, options, noise, geometry, topography, passive=True)
    curves, measured, hv = measure_noise(run, options, records)
    run.keep_table("curves", curves)
    run.keep_table("hv", hv)
    for number, each in enumerate(measured[:_MOST_FIGURES]):
        count = sum(earlier.wave == each.wave for earlier in measured[: number + 1])
        run.keep_figure(f"{each.wave}_{count}", functools.partial(array_figure, each))
    if len(hv):
        run.keep_figure("hv", lambda: hv_figure(hv))
