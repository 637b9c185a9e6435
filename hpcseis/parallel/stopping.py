"""Requests to stop at the next checkpoint: signals and the wall time."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Self

_received: set[int] = set()


def _note(number: int, _: FrameType | None) -> None:
    if number == signal.SIGINT and number in _received:
        raise KeyboardInterrupt
    _received.add(number)


@contextmanager
def _noting(*numbers: int) -> Iterator[None]:
    """Turn these signals into requests, which last until the outermost such block ends."""
    is_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, _note) for number in numbers if is_main}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if _note not in previous.values():
            _received.clear()


def note_batch_warning() -> None:
    """Make SIGUSR1 a request for the rest of the process, so that it kills none that is loading."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGUSR1, _note)


@contextmanager
def noting_batch_warning() -> Iterator[None]:
    """SIGUSR1 warns of the wall time. It must not kill a step that has no checkpoints."""
    with _noting(signal.SIGUSR1):
        yield


class StopRequest:
    """While entered, SIGTERM and Ctrl-C are requests too. A second Ctrl-C interrupts as usual."""

    def __init__(self, deadline: float | None) -> None:
        """`deadline` is on the clock of `time.monotonic`."""
        self._deadline = deadline
        self._handlers = ExitStack()

    def __enter__(self) -> Self:
        self._handlers.enter_context(_noting(signal.SIGTERM, signal.SIGUSR1, signal.SIGINT))
        return self

    def __exit__(self, *_: object) -> None:
        self._handlers.close()

    def is_due(self, next_step: float) -> bool:
        """Whether to stop now, if going on takes another `next_step` seconds."""
        late = self._deadline is not None and time.monotonic() + next_step > self._deadline
        return bool(_received) or late
