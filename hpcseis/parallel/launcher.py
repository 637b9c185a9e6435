"""What the environment says about how this process was started. Nothing here starts MPI."""

from __future__ import annotations

import os
import sys

from hpcseis.parallel.stopping import note_batch_warning

_RANK_AND_SIZE = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def _is_typed_in_slurm() -> bool:
    """Whether a user started this at the terminal of `srun --pty`, which only task 0 has.

    It then has the variables of a task, but the other tasks have not started it too.
    """
    if os.environ.get("SLURM_PROCID") != "0":
        return False
    if not (task := os.environ.get("SLURM_TASK_PID", "")).isdecimal():
        return True  # srun gives that to every task that it starts
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    try:
        with open(f"/proc/{task}/stat", "rb") as file:
            _, _, group, _, terminal = file.read().rpartition(b")")[2].split()[:5]
    except OSError:
        return True
    # A shell gives each typed command its own process group; a script that wraps one does not.
    return int(terminal) != 0 and (int(group) != os.getpgrp() or hasattr(sys, "ps1"))


def _is_from_srun(size: str) -> bool:
    if size == "PMI_SIZE":  # of srun --mpi=pmi2, unless MPICH's launcher has set it again
        return "PMI_JOBID" in os.environ and "MPI_LOCALNRANKS" not in os.environ
    return size.startswith("SLURM_")


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of ranks, according to mpirun or srun."""
    for rank, size in _RANK_AND_SIZE:
        if os.environ.get(size, "").isdigit():
            if _is_from_srun(size) and _is_typed_in_slurm():
                continue
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def leave_slurm_step() -> None:
    """For a lone process. PETSc starts MPI, which would abort or wait for the step's tasks."""
    sizes = [size for _, size in _RANK_AND_SIZE if size in os.environ]
    if "SLURM_STEP_ID" in os.environ and all(map(_is_from_srun, sizes)):
        for name in list(os.environ):
            if name in ("SLURM_STEP_ID", "SLURM_STEPID") or name.startswith(("PMI_", "PMIX_")):
                del os.environ[name]


def prepare_environment() -> None:
    """What a command must have in place before numpy, HDF5 or MPI load."""
    note_batch_warning()
    # Threads go to shots; a BLAS pool in each rank would only fight them.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Files appear by renaming, so they need no locks, which fail on NFS and Lustre.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if launched_as()[1] > 1:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian's h5py does not know srun
    elif "mpi4py.MPI" not in sys.modules:
        leave_slurm_step()
