"""SLURM batch scripts."""

from __future__ import annotations

import math
import re
import shlex
import sys
from dataclasses import dataclass

from hpcseis.errors import InputError
from hpcseis.options.slurm import SlurmOptions
from hpcseis.runtime.estimate import StepCost
from hpcseis.runtime.plan import Job

_AIMED_SECONDS = 900  # ranks are added until the job would take about this long
_MOST_RANKS = 256
_LONGEST_MINUTES = 12 * 60  # a longer job requeues itself
_MOST_RESTARTS = 50

# bash runs a trap only between commands, so the job goes to the background and is waited for.
SUPERVISION = """\
job=$!
deadline=
trap 'deadline=$((SECONDS + {grace})); kill -USR1 "$job"' USR1
status=
while kill -0 "$job" 2>/dev/null; do
    if [[ -n $deadline ]] && ((SECONDS >= deadline)); then
        # This step has no checkpoints. It starts again; the finished steps do not.
        kill "$job"
        status=75
        break
    fi
    sleep 1
done
[[ -n $status ]] || {{ wait "$job"; status=$?; }}
if ((status == 75 && ${{SLURM_RESTART_COUNT:-0}} < {restarts})); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
"""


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
    needed = 2 * max(each.bytes_per_rank(threads) for each in estimates)
    return Resources(
        ranks,
        threads,
        math.ceil(1024 * options.memory) if options.memory else 512 * math.ceil(needed / 2**29),
        options.minutes or min(10 * math.ceil(4 * seconds / 600) + 10, _LONGEST_MINUTES),
    )


def _launch(job: Job, options: SlurmOptions) -> str:
    try:
        words = shlex.split(options.launcher)
    except ValueError as error:
        raise InputError(f"--launcher {options.launcher}: {error}.") from error
    if options.apptainer:
        files = [job.path, *(p for s in job.steps for paths in s.given.values() for p in paths)]
        folders = sorted({str(path.resolve().parent) for path in (job.output, *files)})
        if bad := [folder for folder in folders if re.search("[,:]", folder)]:
            raise InputError(f"{bad[0]}: Apptainer cannot bind a folder with a comma or a colon.")
        words += ["apptainer", "exec", "--bind", ",".join(folders)]
        words += [str(options.apptainer.resolve()), "hpcseis"]
    else:
        words += [sys.executable, "-m", "hpcseis"]
    return shlex.join([*words, "run", str(job.path.resolve()), "-o", str(job.output.resolve())])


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
    lines += ["#SBATCH --requeue", ""]
    lines += [f"module load {shlex.quote(name)} || exit 1" for name in options.module or ()]
    lines += [
        f"export OMP_NUM_THREADS={resources.threads} SRUN_CPUS_PER_TASK={resources.threads}",
        _launch(job, options) + " &",
        SUPERVISION.format(grace=warning * 3 // 4, restarts=_MOST_RESTARTS),
    ]
    return "\n".join(lines)
