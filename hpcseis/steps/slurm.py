"""`slurm`: a batch script for a job file."""

from __future__ import annotations

import subprocess
from pathlib import Path

from hpcseis.errors import InputError
from hpcseis.io.files import write_text
from hpcseis.io.folder import refuse_overwriting
from hpcseis.messages import muted, say
from hpcseis.options.slurm import COMMAND, SlurmOptions
from hpcseis.runtime.batch import batch_script, size_resources
from hpcseis.runtime.estimate import estimate_job
from hpcseis.runtime.plan import read_job
from hpcseis.runtime.run import Run, step


@step(COMMAND)
def slurm(run: Run, options: SlurmOptions, job: str | Path) -> str:
    plan = read_job(Path(job))
    with muted():  # the script may go to the output
        estimates = estimate_job(run, plan)
    script = batch_script(plan, size_resources(estimates, options), options)
    if options.output:
        refuse_overwriting([options.output], plan.files)
        run.world.on_root(lambda: write_text(Path(options.output or ""), script))
        say(f"Wrote {options.output}.")
    if options.submit:
        say(run.world.on_root(lambda: _submit(script)))
    return script


def show(script: str, options: SlurmOptions) -> None:
    if not (options.output or options.submit):
        print(script, end="")


def _submit(script: str) -> str:
    try:
        done = subprocess.run(["sbatch"], input=script, capture_output=True, text=True)
    except FileNotFoundError as error:
        raise InputError("--submit: there is no sbatch on PATH. Run it on a login node.") from error
    if done.returncode:
        raise InputError(f"sbatch refused the job: {done.stderr.strip()}")
    return done.stdout.strip()
