"""`pick`: first breaks."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

from hpcseis.data import Floats, Survey
from hpcseis.io.sgt import write_sgt
from hpcseis.io.table import TableSource
from hpcseis.messages import Concern, listing, say, warn
from hpcseis.methods.first_breaks.constants import UPHOLE_ERROR
from hpcseis.methods.first_breaks.pick import pick_survey
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.numerics.fits import spread_over
from hpcseis.options.pick import COMMAND, PickOptions
from hpcseis.report.breaks import gathers_figure, stacks_figure, times_figure
from hpcseis.report.editor.shots import ShotEditor
from hpcseis.runtime.run import Run, step
from hpcseis.steps._editor import keep_editor

_SHOTS_IN_FIGURE, _MOST_FIGURES = 6, 4


def _table(survey: Survey, time: Floats, error: Floats, correlation: float) -> pd.DataFrame:
    """A column at a time, so that little is held beside the table itself."""
    rows = np.flatnonzero(np.isfinite(time))
    shot = np.searchsorted(survey.starts, rows, "right") - 1
    sources = np.array([each.source for each in survey.shots])
    on_map = sources[:, 1].any() or any(each.receivers[:, 1].any() for each in survey.shots)
    axes = [(n, axis) for n, axis in enumerate("xyz") if axis != "y" or on_map]
    columns = {f"source_{axis}": sources[shot, n] for n, axis in axes}
    for n, axis in axes:
        columns[f"receiver_{axis}"] = np.concatenate([s.receivers[:, n] for s in survey.shots])[
            rows
        ]
    depths, grounds = survey.depths(), {}
    for end, depth in zip(("source", "receiver"), () if depths is None else depths, strict=False):
        if depth.any():
            grounds[f"{end}_ground"] = columns[f"{end}_z"] + depth[rows]
    columns |= {"time": time[rows].round(7), "error": error[rows].round(7)}
    columns |= {"shot": shot + 1, "channel": rows - survey.starts[shot] + 1}
    return pd.DataFrame(
        columns | {"error_correlation": round(correlation, 2)} | grounds, copy=False
    )


def _with_upholes(survey: Survey, table: pd.DataFrame) -> pd.DataFrame:
    """An uphole time is a pick at the top of the shot hole. It gets the channel 0."""
    shots = {n: shot for n, shot in enumerate(survey.shots, 1) if shot.uphole_time}
    if lacking := [shot.name for shot in shots.values() if not shot.source_depth]:
        warn(
            f"{listing(lacking, 3)}: an uphole time is not used, as the hole has no depth.",
            Concern.LOW,
        )
    if not (shots := {n: shot for n, shot in shots.items() if shot.source_depth}):
        return table
    say(f"{len(shots)} uphole times are added to the picks.")
    rows = pd.DataFrame({"shot": list(shots), "channel": 0, "error_correlation": 0.0})
    for number, axis in enumerate("xyz"):
        rows[f"source_{axis}"] = rows[f"receiver_{axis}"] = [
            s.source[number] for s in shots.values()
        ]
    rows["receiver_z"] += [shot.source_depth for shot in shots.values()]
    rows["source_ground"] = rows["receiver_ground"] = rows["receiver_z"]
    rows["time"] = [shot.uphole_time for shot in shots.values()]
    rows["error"] = np.hypot(UPHOLE_ERROR[0], UPHOLE_ERROR[1] * rows["time"]).round(7)
    return pd.concat([table, rows[list(table)]], ignore_index=True)


@step(COMMAND)
def pick(
    run: Run,
    options: PickOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    survey = load_survey(run, options, records, geometry, topography)
    found = pick_survey(run, options, survey)
    time, error, correlation, delays, wavelet, stacks, verdicts, _ = found
    table = _with_upholes(survey, _table(survey, time, error, correlation))
    run.keep_table("picks", table)
    if output := run.output:
        run.world.on_root(lambda: write_sgt(output / "picks.sgt", table))
    keep_editor(run, table, lambda: ShotEditor(survey, found))
    run.keep_figure("times", lambda: times_figure(survey, time, error, "source_y" not in table))
    run.keep_figure("stacks", lambda: stacks_figure(stacks, wavelet))
    shown = spread_over(len(survey), _SHOTS_IN_FIGURE * _MOST_FIGURES).tolist()
    for page, first in enumerate(range(0, len(shown), _SHOTS_IN_FIGURE), 1):
        some = shown[first : first + _SHOTS_IN_FIGURE]
        draw = functools.partial(
            gathers_figure, survey, some, time, error, delays, wavelet, verdicts
        )
        run.keep_figure(f"gathers_{page}", draw)
