"""What a running step tells its user: notes, live progress and warnings.

Any module may call `say`, `progress` and `warn`. The step in charge decides what is shown
and keeps the warnings for its summary.
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from rich.console import Console
from rich.status import Status


class Listener:
    def __init__(self, *, notes: bool, cautions: bool, live: bool) -> None:
        self.notes, self.cautions, self.live = notes, cautions, live
        self.warnings: list[str] = []
        self._status: Status | None = None

    def show_progress(self, text: str) -> None:
        if not self.live:
            print(text, flush=True)
            return
        if self._status is None:
            self._status = Console(force_terminal=True, markup=False).status("")
            self._status.start()
        self._status.update(self._status.console.render_str(text))

    def end_progress(self) -> None:
        if self._status is not None:
            self._status.stop()
            self._status = None


_listeners: list[Listener] = []


@contextmanager
def listening(*, speaks: bool, quiet: bool, launched: bool) -> Iterator[Listener]:
    """Take charge of messages. Only the rank that `speaks` prints."""
    # Open MPI hands its ranks a terminal even in a batch job, so there we must be told.
    live = os.environ.get("HPCSEIS_TERMINAL") == "1" if launched else sys.stdout.isatty()
    speaks = speaks and all(each.cautions for each in _listeners)
    listener = Listener(notes=speaks and not quiet, cautions=speaks, live=live)
    _listeners.append(listener)
    try:
        yield listener
    finally:
        _listeners.pop().end_progress()


def muted() -> AbstractContextManager[Listener]:
    """Drop every message, also those of steps that are called meanwhile."""
    return listening(speaks=False, quiet=True, launched=False)


def say(text: str) -> None:
    if _listeners and _listeners[-1].notes:
        _listeners[-1].end_progress()
        print(text, flush=True)


def progress(text: str) -> None:
    """One line that replaces the last on a terminal, and follows it in a log."""
    if _listeners and _listeners[-1].notes:
        _listeners[-1].show_progress(text)


def warn(text: str) -> None:
    if not _listeners:
        warnings.warn(text, stacklevel=2)
    elif text not in _listeners[-1].warnings:
        _listeners[-1].warnings.append(text)
        if _listeners[-1].cautions:
            _listeners[-1].end_progress()
            print(f"warning: {text}", file=sys.stderr, flush=True)
