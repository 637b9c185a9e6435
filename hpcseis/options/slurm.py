from __future__ import annotations

from pathlib import Path
from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt

from hpcseis.options._command import Command, Input, Options

# These go into #SBATCH lines, which have no reliable quoting.
SlurmName = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.,@+:-]+$")]


class SlurmOptions(Options):
    output: Path | None = None
    """The file to write the script to. Default: print it."""
    submit: bool = False
    """Submit the script with sbatch."""
    account: SlurmName | None = None
    """The account to charge."""
    partition: SlurmName | None = None
    """The partition to run in."""
    module: list[str] | None = None
    """A module to load; repeat it for several."""
    launcher: str = "srun --mpi=pmix"
    """The command that starts the ranks, such as mpirun. If none is given, the job tries the
    default, and then others, until its ranks see each other."""
    apptainer: Path | None = None
    """Run inside this Apptainer image."""
    ranks: PositiveInt | None = None
    """MPI ranks. Default: from the job."""
    threads: PositiveInt | None = None
    """Threads per rank. Default: from the job."""
    memory: PositiveFloat | None = None
    """Memory per rank, in GiB. Default: from the job."""
    minutes: PositiveInt | None = None
    """The wall time to ask for. Default: from the job, at most 12 hours."""
    signal_before: PositiveInt = 300
    """Seconds before the wall time at which the job checkpoints and requeues itself."""


COMMAND = Command(
    "slurm",
    85,
    "Write a SLURM batch script for a job file.",
    SlurmOptions,
    (Input("job", "The job file."),),
    folder=False,
)
