"""MPI in a process that has no other ranks. PETSc starts it even there."""

from __future__ import annotations

import os
from contextlib import suppress

_SET_BY_LAUNCHERS = ("OMPI_COMM_WORLD_", "PMI_", "PMIX_RANK", "MV2_COMM_WORLD_", "SLURM_STEP_")
# Otherwise Open MPI starts a daemon and probes every kind of network, for a third of a second.
_WITHOUT_PEERS = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}


def has_launcher() -> bool:
    """Whether mpirun or srun started this process, if only as a job of one rank."""
    return any(name.startswith(_SET_BY_LAUNCHERS) for name in os.environ)


def expect_no_peers() -> None:
    """Let MPI start quickly. Only for a process of our own that will launch nothing."""
    if not has_launcher() and not _WITHOUT_PEERS.keys() & os.environ.keys():
        os.environ.update(_WITHOUT_PEERS)


def keep_mpi_off() -> None:
    """For a process that needs no MPI, but may import a parallel h5py, which would start it."""
    with suppress(ImportError):
        import mpi4py

        mpi4py.rc(initialize=False, finalize=False)
