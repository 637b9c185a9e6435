"""`pick`: first breaks."""

from __future__ import annotations

import functools

import numpy as np

from hpcseis.io.sgt import write_sgt
from hpcseis.io.table import TableSource
from hpcseis.methods.first_breaks.pick import pick_survey
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.numerics.fits import spread_over
from hpcseis.options.pick import COMMAND, PickOptions
from hpcseis.report.breaks import gathers_figure, stacks_figure, times_figure
from hpcseis.runtime.run import Run, step

_SHOTS_IN_FIGURE, _MOST_FIGURES = 6, 4


@step(COMMAND)
def pick(
    run: Run,
    options: PickOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    pairs, shot, time, error, delay, wavelet, stacks, verdicts = pick_survey(run, options, survey)
    channel = np.arange(len(shot)) - survey.starts[shot] + 1
    table = pairs.table.assign(
        time=time.round(7), error=error.round(7), shot=shot + 1, channel=channel
    )
    table = table[np.isfinite(time)].reset_index(drop=True)
    run.keep_table("picks", table)
    if output := run.output:
        run.world.on_root(lambda: write_sgt(output / "picks.sgt", table))
    run.keep_figure("times", lambda: times_figure(pairs, shot, time, error))
    run.keep_figure("stacks", lambda: stacks_figure(stacks, wavelet))
    shown = spread_over(len(survey), _SHOTS_IN_FIGURE * _MOST_FIGURES).tolist()
    for page, first in enumerate(range(0, len(shown), _SHOTS_IN_FIGURE), 1):
        some = shown[first : first + _SHOTS_IN_FIGURE]
        draw = functools.partial(
            gathers_figure, survey, some, time + delay, error, wavelet, verdicts
        )
        run.keep_figure(f"gathers_{page}", draw)
