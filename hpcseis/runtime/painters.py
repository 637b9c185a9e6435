"""Processes that draw figures on idle cores.

Only the command line starts them, by forking before there is any thread or MPI. They write no
file: they hand back a PNG, or else nothing, and then the caller draws the figure itself. So a
figure that fails does so in the caller, as it would without them.
"""

from __future__ import annotations

import gc
import importlib
import io
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from typing import Any, NoReturn

from hpcseis.messages import muted
from hpcseis.parallel.alone import has_launcher, mpi_held_back
from hpcseis.parallel.world import World
from hpcseis.report.style import Figure, as_png, warm_up
from hpcseis.runtime.garbage import uncollected

_MOST_PAINTERS = 4  # few steps have more figures
_MEMORY_FOR_EACH = 2**30  # bytes that the job must have; a painter takes about a fifth of it
_MOST_BYTES = 2**26  # of a figure's data; more is not worth a copy
_STOP_LOADING = signal.SIGUSR2  # it ends the first painter, until that is ready


class _Order(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes > _MOST_BYTES:
            raise OverflowError("too large to send")
        return super().write(data)


class _Painters:
    def __init__(self, lines: list[Connection]) -> None:
        self._idle: SimpleQueue[Connection] = SimpleQueue()
        for line in lines:
            self._idle.put(line)
        # PETSc makes SIGPIPE fatal again, and writing to a dead painter must not end the job.
        deaf = partial(signal.pthread_sigmask, signal.SIG_BLOCK, [signal.SIGPIPE])
        self._waiters = ThreadPoolExecutor(len(lines), initializer=deaf)

    def order(self, draw: Callable[[], Figure]) -> Future[bytes] | None:
        import cloudpickle

        order = _Order()
        try:
            cloudpickle.dump(draw, order)
        except Exception:  # each kind of object refuses in its own way
            return None
        return self._waiters.submit(self._fetch, order.getvalue())

    def _fetch(self, order: bytes) -> bytes:
        line = self._idle.get()
        try:
            line.send_bytes(order)
            return line.recv_bytes()
        except (OSError, EOFError):  # the painter was killed
            return b""
        finally:
            self._idle.put(line)


_painters: list[_Painters] = []


class Picture:
    """A figure on its way to being a PNG."""

    def __init__(self, draw: Callable[[], Figure]) -> None:
        self._draw = draw
        self._ordered = _painters[0].order(draw) if _painters else None
        self.is_ordered = self._ordered is not None

    def painted(self) -> bytes:
        """What a painter has made of it, if anything. Any thread may wait for this."""
        return self._ordered.result() if self._ordered else b""

    def png(self) -> bytes:
        with uncollected():
            return self.painted() or as_png(self._draw)


def _leave() -> NoReturn:
    """The first painter buries the others, as a container may have no init process to do so."""
    with suppress(OSError):
        while True:
            os.wait()
    os._exit(0)


def _serve(line: Connection, lifeline: int) -> None:
    def end_with_the_job() -> None:
        os.read(lifeline, 1)  # nothing is ever written, so this returns when the job is gone
        _leave()

    threading.Thread(target=end_with_the_job, daemon=True).start()
    while True:
        order, png = line.recv_bytes(), b""
        with suppress(Exception), muted() as listener:
            drawn = as_png(pickle.loads(order))
            png = b"" if listener.warnings else drawn  # a warning belongs in the summary
        line.send_bytes(png)
        gc.collect()


def _become_painters(lines: list[Connection], lifeline: int) -> NoReturn:
    """One process loads what all need, and then divides."""
    try:
        # A signal to the whole job asks it to stop in good order, which takes its figures.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, signal.SIG_IGN)
        gc.disable()
        warm_up()
        gc.freeze()
        signal.signal(_STOP_LOADING, signal.SIG_IGN)
        mine = next((line for line in lines[1:] if os.fork() == 0), lines[0])
        for line in lines:
            if line is not mine:
                line.close()
        _serve(mine, lifeline)
    finally:
        for line in lines:
            line.close()
        _leave()


def _affordable(threads: int | None) -> int:
    # Under a launcher the ranks share the figures. Elsewhere than on Linux, forking is not safe.
    if has_launcher() or sys.platform != "linux":
        return 0
    if threading.active_count() > 1 or "mpi4py.MPI" in sys.modules:
        return 0
    alone = World()
    cores = min(alone.threads, threads or alone.threads)
    return min(cores, _MOST_PAINTERS, alone.memory // _MEMORY_FOR_EACH) if cores > 1 else 0


@contextmanager
def painting(module: str, threads: int | None) -> Iterator[None]:
    """Have painters meanwhile, if there are cores for them. They start with `module` loaded."""
    if not (count := _affordable(threads)):
        yield
        return
    with mpi_held_back():
        importlib.import_module(module)
        ours, theirs = map(list, zip(*(Pipe() for _ in range(count)), strict=True))
        lifeline, held = os.pipe()
        sys.stdout.flush()
        try:
            first = os.fork()
        except OSError:  # no more processes are allowed; the lines then read as closed
            first = None
        if first == 0:
            os.close(held)
            for line in ours:
                line.close()
            _become_painters(theirs, lifeline)
    os.close(lifeline)
    for line in theirs:
        line.close()
    _painters.append(_Painters(ours))
    try:
        yield
    finally:
        _painters.clear()
        os.close(held)
        if first:
            with suppress(OSError):
                os.kill(first, _STOP_LOADING)
                os.waitpid(first, 0)
