"""What a running step tells its user: notes, live progress and warnings.

Any module may call `say`, `progress` and `warn`. The step in charge decides what is shown
and keeps the warnings for its summary.
"""

from __future__ import annotations

import enum
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.status import Status


def readable(name: object) -> str:
    """Text with a file name in it. Bytes that are not UTF-8 are taken as Windows' code page."""
    return re.sub(
        "[\ud800-\udfff]",
        lambda found: bytes([ord(found[0]) % 256]).decode("cp1252", "replace"),
        str(name),
    )


def listing(names: Sequence[object], most: int = 6) -> str:
    shown = ", ".join(readable(name) for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


class Concern(enum.StrEnum):
    """How much a warning matters. Reports list them in this order."""

    HIGH = "high"  # the result may be wrong
    MEDIUM = "medium"  # something was assumed, or limits the result
    LOW = "low"  # it was dealt with


class Caution(str):
    """The text of a warning, which knows how much it matters."""

    concern: Concern

    def __new__(cls, text: str, concern: str = Concern.MEDIUM) -> Caution:
        self = super().__new__(cls, text)
        self.concern = Concern(concern)
        return self


class Listener:
    def __init__(self, *, notes: bool, cautions: bool, live: bool) -> None:
        self.notes, self.cautions, self.live = notes, cautions, live
        self.warnings: list[Caution] = []
        self._status: Status | None = None

    def show_progress(self, text: str) -> None:
        if not self.live:
            print(text, flush=True)
            return
        if self._status is None:
            from rich.console import Console  # slow to load, and needed only on a terminal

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
        print(readable(text), flush=True)


def progress(text: str) -> None:
    """One line that replaces the last on a terminal, and follows it in a log."""
    if _listeners and _listeners[-1].notes:
        _listeners[-1].show_progress(readable(text))


def warn(text: str, concern: Concern = Concern.MEDIUM) -> None:
    text = readable(text)
    if not _listeners:
        warnings.warn(text, stacklevel=2)
    elif text not in _listeners[-1].warnings:
        _listeners[-1].warnings.append(Caution(text, concern))
        if _listeners[-1].cautions:
            _listeners[-1].end_progress()
            print(f"warning: {text}", file=sys.stderr, flush=True)
