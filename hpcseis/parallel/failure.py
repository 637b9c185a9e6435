"""Ending a job promptly, with one message, whichever of its ranks fail."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hpcseis.errors import describe, exit_code
from hpcseis.parallel.world import World

_PATIENCE = 2.0  # seconds that a failed rank waits to see whether the others fail too


@contextmanager
def failing_together(world: World) -> Iterator[None]:
    """Let an exception through if every rank raises one; otherwise report it and abort."""
    try:
        yield
    except BaseException as error:
        if world.size > 1:
            _agree_or_abort(world, error)
        raise


def _agree_or_abort(world: World, error: BaseException) -> None:
    comm = world.failure_comm
    notes = [comm.isend(None, higher) for higher in range(world.rank + 1, world.size)]
    everyone = comm.Ibarrier()
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        if everyone.Test():
            for lower in range(world.rank):
                comm.recv(source=lower)
            for note in notes:
                note.wait()
            return
        time.sleep(0.005)
    if comm.iprobe():
        time.sleep(2 * _PATIENCE)  # a lower rank has failed too: it speaks, and ends us
    print(f"{describe(error)} (rank {world.rank})", file=sys.stderr, flush=True)
    time.sleep(0.1)  # the launcher must pass the message on before it kills the job
    world.comm.Abort(exit_code(error))
