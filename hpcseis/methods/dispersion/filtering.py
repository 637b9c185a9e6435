"""`dispersion --keep`: the records, filtered by the curves that were picked on them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from hpcseis.data.survey import Flag, Gather
from hpcseis.errors import InputError
from hpcseis.io.survey import store_survey
from hpcseis.messages import say, warn
from hpcseis.methods.dispersion.branches import Branch
from hpcseis.methods.dispersion.group import Side
from hpcseis.methods.dispersion.separation import surface_waves
from hpcseis.methods.dispersion.shot_panels import ShotPanels
from hpcseis.parallel.shots import share_shots
from hpcseis.report.dispersion import separation_figure
from hpcseis.runtime.run import Run


def keep_separated(run: Run, shots: ShotPanels, curves: pd.DataFrame, keep: str) -> None:
    """`keep` is ground-roll, rest or the number of a mode; `curves` are of phase velocity."""
    survey, kept = shots.survey, int(keep) if keep.isdigit() else None
    places = curves["x"].unique() if kept is None else curves["x"][curves["mode"] == kept].unique()
    if not len(places):
        raise InputError(f"--keep {keep}: the highest mode found is {curves['mode'].max()}.")
    passed = 0

    def modes_near(x: float) -> dict[int, Branch]:
        rows = curves[curves["x"] == places[np.abs(places - x).argmin()]]
        return {
            mode: Branch(*curve[["frequency", "velocity", "error"]].to_numpy().T)
            for mode, curve in rows.groupby("mode")
        }

    def filtered(index: int) -> Gather:
        nonlocal passed
        gather, x = survey.gather(index), shots.spreads.receiver[survey.rows(index)]
        waves, done = np.zeros_like(gather.traces), np.zeros(len(gather), bool)
        for traces, distance in shots.sides(index, gather):
            side = Side(gather.select(traces).live(), distance)
            waves[traces] = surface_waves(side, modes_near(x[traces].mean()), kept)
            done[traces] = True
        waves[(gather.flags & int(Flag.REVERSED)) > 0] *= -1
        passed += int((gather.usable() & ~done).sum())
        if keep == "rest":
            return replace(gather, traces=gather.traces - waves)
        return replace(gather, traces=waves, flags=gather.flags | ~done * np.uint8(Flag.DEAD))

    mine = share_shots(survey.costs, run.world.rank, run.world.size)
    stored = store_survey(
        run.output and run.output / "survey.h5",
        survey.shots,
        ((index, [filtered(index)]) for index in mine),
        run.world,
        components=survey.components[:1],
        source_type=survey.source_type,
        has_elevations=survey.has_elevations,
        topography=survey.topography,
    )
    if count := sum(run.world.collect(passed)):
        fate = "left as they were" if keep == "rest" else "set to zero and marked dead"
        warn(f"{count} traces at a source, off the line or on too short a side are {fate}.")
    say(f"Filtered {len(survey)} shots.")
    run.keep_survey(stored)
    shown = shots.shots[0]
    run.keep_figure(
        "separation", lambda: separation_figure(survey.gather(shown), stored.gather(shown))
    )
