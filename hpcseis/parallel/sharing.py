"""Large arrays that every rank needs, kept once on each machine."""

from __future__ import annotations

import math
import os
import tempfile
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from hpcseis.data.grid import Fill, Floats
from hpcseis.parallel.world import World

SHARED_FROM = 2**25  # bytes; a smaller array is not worth a file


def copies_per_rank(world: World, size: float) -> float:
    """The share of an array of so many bytes that falls to a rank."""
    return 1 / world.ranks_on_machine if size >= SHARED_FROM else 1.0


def _reserve(size: int) -> str | None:
    """A file with room for certain, as a mapped file that cannot grow kills its process."""
    for folder in ("/dev/shm", tempfile.gettempdir()):
        with suppress(OSError):
            handle, name = tempfile.mkstemp(prefix="hpcseis-", dir=folder)
            try:
                os.posix_fallocate(handle, 0, size)
                return name
            except (OSError, AttributeError):
                os.unlink(name)
            finally:
                os.close(handle)
    return None


def _mapped(machine: Any, shape: tuple[int, ...]) -> list[Floats] | None:
    """One file, to write into and to read. None unless every rank of the machine has it."""
    name = machine.bcast(_reserve(8 * math.prod(shape)) if machine.rank == 0 else None)
    modes: tuple[Literal["r+", "c"], ...] = ("r+", "c")
    maps: list[Floats] = []
    with suppress(OSError):  # ranks in containers of their own may not see it
        maps = [np.memmap(name, float, mode, shape=shape) for mode in modes if name]
    is_shared = all(machine.allgather(bool(maps)))
    if name and machine.rank == 0:
        os.unlink(name)  # the memory goes back with the last rank that lets go of it
    return maps if is_shared else None


def one_copy(world: World, shape: tuple[int, ...], fill: Fill) -> Floats:
    """Collective. An array that the ranks of each machine fill together.

    A rank that changes it afterwards changes only what it sees itself.
    """
    machine = world.machine
    if copies_per_rank(world, 8 * math.prod(shape)) < 1 and (maps := _mapped(machine, shape)):
        rank, size = machine.rank, machine.size
        fill(maps[0], lambda length: slice(length * rank // size, length * (rank + 1) // size))
        machine.Barrier()
        return maps[1]
    array = np.empty(shape)
    fill(array, lambda length: slice(0, length))
    return array
