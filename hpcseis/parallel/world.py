"""The ranks of this job. One process without MPI is a world of one."""

from __future__ import annotations

import functools
import os
import resource
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from numpy.typing import NDArray

from hpcseis.errors import InputError
from hpcseis.parallel import transfer
from hpcseis.parallel.launcher import launched_as, leave_slurm_step
from hpcseis.parallel.limits import core_limits, memory_limits, share_of

T = TypeVar("T")


def _usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def share_of_cores(mine: set[int], on_this_machine: list[set[int]]) -> int:
    """A rank's thread count: each core is divided among the ranks that may run on it."""
    share = sum(1 / sum(core in cores for cores in on_this_machine) for core in mine)
    return max(1, int(share + 1e-9))


class World:
    """Collective operations. Every rank must call them in the same order.

    Their messages may have any size, which those sent through `comm` itself may not.
    """

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1
        self.is_root = self.rank == 0
        # Failures are agreed on apart, as other ranks may be inside a collective of `comm`.
        self.failure_comm: Any = comm.Dup() if comm else None

        self.machine: Any = None  # the ranks that share this one's memory
        mine = _usable_cores(), core_limits(), memory_limits()
        neighbours = [mine]
        if comm:
            from mpi4py import MPI

            self.machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
            neighbours = self.machine.allgather(mine)
        self.ranks_on_machine = len(neighbours)
        cores, quotas, memories = map(list, zip(*neighbours, strict=True))
        self._memory = share_of(mine[2], memories)
        self.threads = max(1, int(min(share_of_cores(mine[0], cores), share_of(mine[1], quotas))))
        if (wanted := os.environ.get("OMP_NUM_THREADS", "")).isdigit():
            self.threads = max(1, min(self.threads, int(wanted)))

    @property
    def memory(self) -> int:
        """Bytes of memory that fall to this rank."""
        # A group of the job's ranks still shares its machines with the others.
        job = world() if world.cache_info().currsize else self
        capped = [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
        return int(min([job._memory, self._memory, *(cap for cap in capped if cap > 0)]))

    def sum(self, values: NDArray[Any]) -> NDArray[Any]:
        """The element-wise sum over ranks, on every rank."""
        return transfer.reduce(self.comm, values, "SUM") if self.comm else values

    def least(self, values: NDArray[Any]) -> NDArray[Any]:
        """The element-wise minimum over ranks, on every rank."""
        return transfer.reduce(self.comm, values, "MIN") if self.comm else values

    def collect(self, value: T) -> list[T]:
        """Each rank's value, on every rank."""
        return transfer.gather(self.comm, value) if self.comm else [value]

    def in_turn(self, value: T) -> Iterator[T]:
        """Each rank's value, one at a time, on rank 0 alone. Every rank must loop over it."""
        return transfer.in_turn(self.comm, value) if self.comm else iter([value])

    def barrier(self) -> None:
        if self.comm:
            self.comm.Barrier()

    def on_root(self, action: Callable[[], T]) -> T:
        """Run `action` on rank 0 alone; every rank gets its result, or its input or OS error."""
        if not self.comm:
            return action()
        outcome: Any = None
        if self.is_root:
            try:
                outcome = action(), None
            except (InputError, OSError) as error:
                outcome = None, error
        result, failure = transfer.broadcast(self.comm, outcome)
        if failure:
            raise failure
        return result

    def share(self, length: int) -> slice:
        """This rank's part of `length` items, split evenly."""
        return slice(length * self.rank // self.size, length * (self.rank + 1) // self.size)


@functools.cache
def world() -> World:
    """The job's world. MPI starts only under a launcher, or if the caller has started it."""
    expected = launched_as()[1]
    if expected == 1 and "mpi4py.MPI" not in sys.modules:
        leave_slurm_step()
        return World()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"started on {expected} ranks, but mpi4py finds no MPI library. "
            "Run `hpcseis doctor`, or run without a launcher."
        ) from error
    if MPI.COMM_WORLD.size == 1 and expected > 1:
        library = MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 ")
        raise InputError(
            f"started on {expected} ranks, but they cannot see each other: the launcher does "
            f"not belong to the MPI that mpi4py uses ({library}). Use that MPI's mpirun, or "
            "`srun --mpi=pmix`."
        )
    return World(MPI.COMM_WORLD.Dup() if MPI.COMM_WORLD.size > 1 else None)
