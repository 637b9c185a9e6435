"""SLURM batch scripts."""

from __future__ import annotations

import math
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from hpcseis.errors import InputError
from hpcseis.options.slurm import SlurmOptions
from hpcseis.runtime.binds import folders_to_bind
from hpcseis.runtime.estimate import StepCost
from hpcseis.runtime.plan import Job
from hpcseis.runtime.supervision import LAUNCHER_SEARCH, SUPERVISION

_AIMED_SECONDS = 900  # ranks are added until the job would take about this long
_MOST_RANKS = 256
_LONGEST_MINUTES = 12 * 60  # a longer job requeues itself


@dataclass(frozen=True)
class Resources:
    ranks: int
    threads: int
    megabytes: int  # per rank
    minutes: int


def size_resources(estimates: list[StepCost], options: SlurmOptions) -> Resources:
    """What the options leave open, from the job's estimated work, with room for their error."""
    work = sum(each.core_seconds for each in estimates)
    useful = max(estimates, key=lambda each: each.core_seconds).useful_cores
    cores = max(min(2, useful), min(math.ceil(work / _AIMED_SECONDS), useful))
    threads = options.threads or max(math.ceil(cores / (options.ranks or _MOST_RANKS)), 1)
    ranks = options.ranks or math.ceil(cores / threads)
    seconds = sum(each.seconds(ranks * threads) for each in estimates)
    needed = 2 * max(each.bytes_per_rank(threads, ranks) for each in estimates)
    return Resources(
        ranks,
        threads,
        math.ceil(1024 * options.memory) if options.memory else 512 * math.ceil(needed / 2**29),
        options.minutes or min(10 * math.ceil(4 * seconds / 600) + 10, _LONGEST_MINUTES),
    )


def _container(job: Job, image: Path) -> list[str]:
    folders = [str(folder) for folder in folders_to_bind([job.output.resolve(), *job.files])]
    if bad := [folder for folder in folders if re.search("[,:]", folder)]:
        raise InputError(f"{bad[0]}: Apptainer cannot bind a folder with a comma or a colon.")
    return ["apptainer", "exec", "--bind", ",".join(folders), str(image.resolve())]


def _launch(job: Job, options: SlurmOptions, ranks: int, grace: int) -> list[str]:
    python, program = [sys.executable], [sys.executable, "-m", "hpcseis"]
    if options.apptainer:
        inside = _container(job, options.apptainer)
        python, program = [*inside, "python3"], [*inside, "hpcseis"]
    # If the job file is a link, the names in it still start from the link's folder.
    path = job.path.parent.resolve() / job.path.name
    command = shlex.join([*program, "run", str(path), "-o", str(job.output.resolve())])
    if "launcher" in options.model_fields_set:
        try:
            choice = [f"launcher=({shlex.join(shlex.split(options.launcher))})"]
        except ValueError as error:
            raise InputError(f"--launcher {options.launcher}: {error}.") from error
    else:
        choice = [f'find_launcher "${{SLURM_NTASKS:-{ranks}}}" {shlex.join(python)}']
    return [*choice, f'supervise 0 {grace} "${{launcher[@]}}" {command}', "finish $?", ""]


def batch_script(job: Job, resources: Resources, options: SlurmOptions) -> str:
    warning = min(options.signal_before, 30 * resources.minutes)
    directives = {
        "job-name": re.sub(r"[^A-Za-z0-9_.-]", "_", job.path.stem),
        "account": options.account,
        "partition": options.partition,
        "ntasks": resources.ranks,
        "cpus-per-task": resources.threads,
        "mem-per-cpu": f"{math.ceil(resources.megabytes / resources.threads)}M",
        "time": f"{resources.minutes // 60}:{resources.minutes % 60:02d}:00",
        "signal": f"B:USR1@{warning}",
        "output": "%x-%j.out",
        "open-mode": "append",
    }
    lines = ["#!/bin/bash"]
    lines += [f"#SBATCH --{name}={value}" for name, value in directives.items() if value]
    lines += ["#SBATCH --requeue", "", SUPERVISION]
    if "launcher" not in options.model_fields_set:
        lines.append(LAUNCHER_SEARCH)
    lines += [f"module load {shlex.quote(name)} || finish 1" for name in options.module or ()]
    lines += [
        f"export OMP_NUM_THREADS={resources.threads} SRUN_CPUS_PER_TASK={resources.threads}",
        *_launch(job, options, resources.ranks, warning * 3 // 4),
    ]
    return "\n".join(lines)
