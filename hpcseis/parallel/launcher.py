"""What the environment says about how this process was started. Nothing here starts MPI."""

from __future__ import annotations

import os

_RANK_AND_SIZE = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def launched_as() -> tuple[int, int]:
    """This process's rank and the number of ranks, according to mpirun or srun."""
    for rank, size in _RANK_AND_SIZE:
        if os.environ.get(size, "").isdigit():
            return int(os.environ.get(rank, 0)), int(os.environ[size])
    return 0, 1


def prepare_environment() -> None:
    """Defaults that must be in place before numpy, HDF5 or MPI load."""
    # Threads go to shots; a BLAS pool in each rank would only fight them.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Files appear by renaming, so they need no locks, which fail on NFS and Lustre.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if launched_as()[1] > 1:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")  # Debian's h5py does not know srun
