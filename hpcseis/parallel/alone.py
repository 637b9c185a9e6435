"""MPI in a process that has no other ranks. PETSc starts it even there."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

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


@contextmanager
def mpi_held_back() -> Iterator[None]:
    """A parallel h5py starts MPI as it loads, after which forking is not safe. It starts after."""
    try:
        import mpi4py
    except ImportError:
        yield
        return
    mpi4py.rc(initialize=False, finalize=True)
    try:
        yield
    finally:
        mpi4py.rc(initialize=True)
        if (mpi := sys.modules.get("mpi4py.MPI")) and not mpi.Is_initialized():
            mpi.Init_thread()
