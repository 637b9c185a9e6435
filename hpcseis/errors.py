"""The exceptions that end a command without a traceback."""

from __future__ import annotations

import traceback


class InputError(ValueError):
    """A file or an option cannot be used. The message names the place, cause and remedy."""


class Stopped(Exception):
    """A signal or the wall time ended the run after a checkpoint. The same call resumes it."""


def exit_code(error: BaseException) -> int:
    if isinstance(error, InputError):
        return 2
    return 75 if isinstance(error, Stopped) else 1


def describe(error: BaseException) -> str:
    """The one message for the user; only a fault in the program shows its traceback."""
    if isinstance(error, Stopped):
        return f"hpcseis: {error}"
    if isinstance(error, KeyboardInterrupt):
        return "hpcseis: interrupted"
    if isinstance(error, InputError | OSError):
        return f"hpcseis: error: {error}"
    if isinstance(error, MemoryError):
        return f"hpcseis: error: out of memory ({error})"
    return "".join(traceback.format_exception(error)).rstrip()
