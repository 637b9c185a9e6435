"""`run`: the steps of a job file, one after another."""

from __future__ import annotations

import importlib
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcseis.data import Model
from hpcseis.errors import InputError, Stopped
from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.ledger import vacate
from hpcseis.messages import say
from hpcseis.options.run import COMMAND, RunOptions
from hpcseis.parallel.stopping import StopRequest
from hpcseis.runtime.conclusion import conclude_job
from hpcseis.runtime.estimate import StepCost, estimate_job
from hpcseis.runtime.garbage import uncollected
from hpcseis.runtime.plan import Job, Step, read_job
from hpcseis.runtime.run import Result, Run, running, step
from hpcseis.runtime.state import StepRecord


@step(COMMAND)
def run(outer: Run, options: RunOptions, job: str | Path) -> Result:
    plan = outer.world.on_root(lambda: read_job(Path(job), options.output))
    plan = replace(plan, depth_to=plan.depth_to | options.depths)
    if options.dry_run:
        estimates = estimate_job(outer, plan)
        return Result({"plan": outer.world.on_root(lambda: _describe(plan, estimates, outer))})
    with running(COMMAND, options, plan.output, {"job": job}) as inner:
        run_steps(inner, plan, options.wall_time)
        return inner.finish()


def run_steps(run: Run, job: Job, wall_time: float | None = None) -> Model | None:
    """Bring every step up to date, and give the run their last model and their reports."""
    run.world.on_root(lambda: refuse_harm(job))
    deadline = run.began + wall_time if wall_time else None
    for number, each in enumerate(job.steps, 1):
        bring_up_to_date(run, job, each, f"[{number}/{len(job.steps)}] {each.name}", deadline)
    return conclude_job(run, job)


def refuse_harm(job: Job) -> None:
    targets = [job.output / s.name / name for s in job.steps for name in s.command.writes]
    refuse_overwriting([*(job.output / name for name in COMMAND.writes), *targets], job.files)


def bring_up_to_date(
    run: Run, job: Job, step: Step, title: str, deadline: float | None, gap: str = "\n"
) -> None:
    world = run.world
    run.late.settle(job.output / step.name)
    record = world.on_root(lambda: StepRecord(job, step, run.options.figures))
    if (reason := world.on_root(record.why_run)) is None:
        say(f"{title}: up to date")
        return
    if any(world.collect(StopRequest(deadline).is_due(0))):
        raise Stopped(f"stopped before [{step.name}]. Run the same command again to resume.")
    say(f"{gap}{title}: {reason}")
    world.on_root(lambda: vacate(job.output / "summary.json"))
    world.on_root(record.begin)

    many = {each.name: each.many for each in step.command.inputs}
    inputs = {name: paths if many[name] else paths[0] for name, paths in job.inputs(step).items()}
    inherited = run.options.model_dump(include={"threads", "quiet", "figures"})
    if deadline and "wall_time" in step.command.options.model_fields:
        inherited["wall_time"] = max(deadline - time.monotonic(), 1e-3)
    with uncollected():
        function = getattr(importlib.import_module(f"hpcseis.steps.{step.module}"), step.module)
    try:
        with run.late.welcoming(record.folder, lambda: world.on_root(record.finish)):
            function(**inputs, output=record.folder, **(inherited | step.options))
    except InputError as error:
        raise InputError(f"{job.path}, [{step.name}]: {error}") from error


def _describe(job: Job, estimates: list[StepCost], run: Run) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for each, estimate in zip(job.steps, estimates, strict=True):
        pending = {row["step"] for row in rows if row["to_do"]}
        read = [
            (name, maker)
            for name, makers in each.handed.items()
            for maker in (makers[0], *each.beside.get(name, ()))
        ]
        after = [maker for _, maker in read if maker in pending]
        rows.append(
            {
                "step": each.name,
                "to_do": StepRecord(job, each, run.options.figures).why_run()
                or (f"after {after[0]}" if after else None),
                "seconds": estimate.seconds(run.world.size * run.threads),
                "bytes_per_rank": estimate.bytes_per_rank(run.threads, run.world.size),
                "reads": [f"{name} of {maker}" for name, maker in read]
                + [
                    f"{p[0].name}" if len(p) == 1 else f"{len(p)} files"
                    for p in each.given.values()
                ],
            }
        )
    say(f"{'step':14}{'state':20}{'time':>8}{'memory':>10}  reads")
    for row in rows:
        say(
            f"{row['step']:14}{row['to_do'] or 'up to date':20}{_duration(row['seconds']):>8}"
            f"{row['bytes_per_rank'] / 2**30:6.1f} GiB  {', '.join(row['reads'])}"
        )
    left = _duration(sum(row["seconds"] for row in rows if row["to_do"]))
    say(f"Roughly {left} to go, on {run.world.size * run.threads} cores, into {job.output}.")
    return rows


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
