"""`auto`: from records to a report, with no job file."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from hpcseis.data import Model, Survey
from hpcseis.errors import InputError
from hpcseis.io.files import as_list, paths_among
from hpcseis.io.formats import open_recordings
from hpcseis.io.survey import is_survey, read_survey, write_survey
from hpcseis.io.table import TableSource
from hpcseis.io.traces import Traces
from hpcseis.messages import Concern, muted, readable, warn
from hpcseis.methods.planning.auto import choose_steps
from hpcseis.methods.planning.noise import choose_noise_steps, is_noise
from hpcseis.methods.records.loading import GeometrySource, RecordsSource, load_survey
from hpcseis.options._command import flag
from hpcseis.options._records import ReceiverOptions, RecordsOptions
from hpcseis.options._shared import AnswerOptions, StepOptions
from hpcseis.options.auto import COMMAND, AutoOptions
from hpcseis.runtime.conclusion import conclude_job
from hpcseis.runtime.growing import GrowingJob, refuse_edited
from hpcseis.runtime.plan import Job, Step
from hpcseis.runtime.run import Run, step
from hpcseis.steps.import_ import import_
from hpcseis.steps.run import bring_up_to_date, refuse_harm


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
        choose_and_run(run, options, inputs, run.output)
        return
    # Steps hand files to each other, so they need a folder even if nothing is to be kept.
    with tempfile.TemporaryDirectory() as folder:
        run.options = options.model_copy(update={"figures": False})
        choose_and_run(run, options, inputs, Path(run.world.on_root(lambda: folder)))
        run.world.barrier()


def _is_of_noise(run: Run, options: AutoOptions, inputs: dict[str, Any], on_disk: bool) -> bool:
    if options.passive is not None:
        return options.passive
    paths = paths_among(inputs["records"])
    for_any = (ReceiverOptions, StepOptions, AnswerOptions)
    of_shots = options.model_fields_set.difference(*(each.model_fields for each in for_any))
    of_shots.discard("wall_time")
    if (
        any(getattr(options, name) != AutoOptions.model_fields[name].default for name in of_shots)
        or not on_disk
    ):
        return False
    if any(
        (path / "survey.h5").is_file() or (path.is_file() and is_survey(path)) for path in paths
    ):
        return False
    with muted():
        return run.world.on_root(
            lambda: is_noise(Traces(open_recordings(paths, True, options.sample_interval)))
        )


def _stored(run: Run, noise: Survey, folder: Path) -> Path:
    run.world.on_root(lambda: folder.mkdir(exist_ok=True))
    mine = range(len(noise))[run.world.share(len(noise))]
    produced = ((n, [noise.gather(n, name) for name in noise.components]) for n in mine)
    write_survey(folder / "survey.h5", noise, produced, run.world)
    return folder / "survey.h5"


def choose_and_run(
    run: Run, options: AutoOptions, inputs: dict[str, Any], output: Path
) -> Model | None:
    deadline = run.began + options.wall_time if options.wall_time else None
    reading = options.model_dump(include=set(RecordsOptions.model_fields), exclude_defaults=True)

    def run_step(job: Job, each: Step) -> dict[str, Any]:
        run.world.on_root(lambda: refuse_harm(job))
        bring_up_to_date(run, job, each, each.name, deadline, gap="")
        return run.late.summary_in(job.output / each.name)

    run.world.on_root(lambda: refuse_edited(output / "job.toml"))
    on_disk = all(len(paths_among(value)) == len(as_list(value)) for value in inputs.values())
    if of_noise := _is_of_noise(run, options, inputs, on_disk):
        with muted():
            noise = load_survey(run, options, **inputs, passive=True)
        if for_shots := sorted(reading.keys() - ReceiverOptions.model_fields.keys()):
            raise InputError(
                f"{flag(for_shots[0])} is for shots, and --passive says that there are none."
            )
        if not on_disk:
            inputs, reading = {"records": _stored(run, noise, output / "records")}, {}
        inputs = {name.replace("records", "noise"): value for name, value in inputs.items()}
    elif not on_disk:
        import_(**inputs, **reading, output=output / "records", figures=False, quiet=True)
        inputs, reading = {"records": output / "records" / "survey.h5"}, {}
    files = {
        name: [readable(os.path.abspath(p)) for p in paths_among(v)] for name, v in inputs.items()
    }
    wanted = {f"depth_to_{name}": velocity for name, velocity in options.depths.items()}
    job = GrowingJob(run.world, output, files | wanted, run_step)
    if of_noise:
        choose_noise_steps(job, noise, **reading)
    else:
        job.add("import", "The records are read once, and checked.", **reading)
        survey = read_survey(output / "import" / "survey.h5")
        choose_steps(job, survey, options.component is not None)

    run.summary |= {"survey": " ".join(job.notes), "chosen": job.chosen, "skipped": job.skipped}
    if (model := conclude_job(run, job.read())) is None:
        warn("no step could make a model. job.toml and the report say why.", Concern.HIGH)
    if not job.chosen.keys() & {"fwi1d", "rayleigh", "vs"}:
        run.keep_table("sites", pd.DataFrame(columns=["x", "z"]))
    return model
