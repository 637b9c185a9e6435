"""`auto`: from records to a report, with no job file."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from hpcseis.io.files import as_list, paths_among
from hpcseis.io.survey import read_survey
from hpcseis.io.table import TableSource
from hpcseis.messages import readable, warn
from hpcseis.methods.planning.auto import choose_steps
from hpcseis.methods.records.loading import GeometrySource, RecordsSource
from hpcseis.options._records import RecordsOptions
from hpcseis.options.auto import COMMAND, AutoOptions
from hpcseis.runtime.growing import GrowingJob, refuse_edited
from hpcseis.runtime.plan import Job, Step
from hpcseis.runtime.run import Run, step
from hpcseis.steps.import_ import import_
from hpcseis.steps.run import bring_up_to_date, conclude_job, refuse_harm


@step(COMMAND)
def auto(
    run: Run,
    options: AutoOptions,
    records: RecordsSource,
    geometry: GeometrySource,
    topography: TableSource | None,
) -> None:
    inputs = {"records": records, "geometry": geometry, "topography": topography}
    inputs = {name: value for name, value in inputs.items() if as_list(value)}
    if run.output:
        return _work(run, options, inputs, run.output)
    # Steps hand files to each other, so they need a folder even if nothing is to be kept.
    with tempfile.TemporaryDirectory() as folder:
        run.options = options.model_copy(update={"figures": False})
        _work(run, options, inputs, Path(run.world.on_root(lambda: folder)))
        run.world.barrier()


def _work(run: Run, options: AutoOptions, inputs: dict[str, Any], output: Path) -> None:
    deadline = run.began + options.wall_time if options.wall_time else None
    reading = options.model_dump(include=set(RecordsOptions.model_fields), exclude_defaults=True)

    def run_step(job: Job, each: Step) -> None:
        run.world.on_root(lambda: refuse_harm(job))
        bring_up_to_date(run, job, each, each.name, deadline, gap="")

    run.world.on_root(lambda: refuse_edited(output / "job.toml"))
    if any(len(paths_among(value)) < len(as_list(value)) for value in inputs.values()):
        import_(**inputs, **reading, output=output / "records", figures=False, quiet=True)
        inputs, reading = {"records": output / "records" / "survey.h5"}, {}
    files = {
        name: [readable(os.path.abspath(p)) for p in paths_among(v)] for name, v in inputs.items()
    }
    job = GrowingJob(run.world, output, files, run_step)
    job.add("import", "The records are read once, and checked.", **reading)
    survey = read_survey(output / "import" / "survey.h5")
    choose_steps(job, survey, options.component is not None)

    run.summary |= {"survey": " ".join(job.notes), "chosen": job.chosen, "skipped": job.skipped}
    if conclude_job(run, job.read()) is None:
        warn("no step could make a model. job.toml and the report say why.")
    made = [
        output / name / "sites.csv" for name in ("fwi1d", "rayleigh", "vs") if name in job.chosen
    ]
    run.keep_table("sites", pd.read_csv(made[0]) if made else pd.DataFrame(columns=["x", "z"]))
