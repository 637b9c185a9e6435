"""The end of a job: its model, its answer and its figures, from those of its steps."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data import Model
from hpcseis.io.model import read_model
from hpcseis.messages import say, warn
from hpcseis.methods.answer.answer import MEASURED, answer_of, statics_summary
from hpcseis.report.sections import properties_figure, ratios_figure
from hpcseis.report.wording import NAMES, headlines
from hpcseis.runtime.plan import Job
from hpcseis.runtime.run import Run


def _last(job: Job, file: str) -> Path | None:
    paths = (job.output / each.name / file for each in reversed(job.steps))
    return next(filter(Path.exists, paths), None)


def _has_same_vs(path: Path, model: Model) -> bool:
    if not (path.exists() and "vs" in model and "vs" in (earlier := read_model(path))):
        return False
    return np.array_equal(earlier["vs"], model["vs"], equal_nan=True)


def _tell_of_model(run: Run, job: Job, model: Model) -> None:
    tables = {}
    if path := _last(job, "sites.csv"):
        run.keep_table("sites", sites := pd.read_csv(path))
        # The profiles tell Vs30 only if no later step has changed their Vs.
        if run.world.on_root(lambda: _has_same_vs(path.with_name("model.h5"), model)):
            tables = {"sites": sites, "profiles": pd.read_csv(path.with_name("profiles.csv"))}
    answer = run.world.on_root(lambda: answer_of(model, tables, job.depth_to))
    run.summary["answer"] = answer.values
    run.keep_table("depths", answer.depths)
    measured = {n for n, each in answer.values["properties"].items() if each["status"] == MEASURED}
    for name in job.depth_to.keys() - measured:
        warn(f"{NAMES[name]} is not measured, so there is no depth to it.")
    say("\n".join(["", *headlines(answer.values)]))
    marked = {each["property"]: each["velocity"] for each in answer.values["depths"]}
    run.keep_figure("properties", partial(properties_figure, model, marked))
    if {"vp", "vs"} <= measured:
        run.keep_figure("ratios", partial(ratios_figure, model))


def conclude_job(run: Run, job: Job) -> Model | None:
    """Give the run the last model of the steps, and their reports."""
    for name in (each.name for each in job.steps):
        run.include(name, job.output / name, run.late.summary_in(job.output / name))
    model = read_model(path) if (path := _last(job, "model.h5")) else None
    if model:
        run.keep_model(model)
        _tell_of_model(run, job, model)
    if path := _last(job, "statics.csv"):
        options = run.late.summary_in(path.parent)["options"]
        statics = run.world.on_root(lambda: statics_summary(pd.read_csv(path), options))
        run.summary.setdefault("answer", {})["statics"] = statics
    return model
