"""Requests to stop at the next checkpoint: signals and the wall time."""

from __future__ import annotations

import signal
import threading
import time
from types import FrameType
from typing import Any, Self

_SIGNALS = [getattr(signal, n) for n in ("SIGTERM", "SIGUSR1", "SIGINT") if hasattr(signal, n)]


class StopRequest:
    """While entered, turns signals into a flag. A second Ctrl-C interrupts as usual."""

    def __init__(self, deadline: float | None) -> None:
        """`deadline` is on the clock of `time.monotonic`."""
        self._deadline = deadline
        self._signalled = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._note) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        if self._signalled and number == signal.SIGINT:
            raise KeyboardInterrupt
        self._signalled = True

    def is_due(self, next_step: float) -> bool:
        """Whether to stop now, if going on takes another `next_step` seconds."""
        late = self._deadline is not None and time.monotonic() + next_step > self._deadline
        return self._signalled or late
