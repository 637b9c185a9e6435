"""Which files of a folder are ours and unchanged. Only those are ever replaced or removed."""

from __future__ import annotations

import filecmp
import hashlib
import itertools
import json
import os
from collections.abc import Iterable
from pathlib import Path

from hpcseis.messages import listing, warn

FORMAT_VERSION = 1
NAME = ".hpcseis-files.json"
_HASHED_BYTES = 2**26


def digest(path: Path, hashed_bytes: int = _HASHED_BYTES) -> str:
    """Of a file's content. One that is too large to hash is known by its size and time."""
    status = path.stat()
    if status.st_size > hashed_bytes:
        return f"{status.st_size} bytes at {status.st_mtime_ns}"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _entries(folder: Path) -> dict[str, list[str]]:
    """The digests that each of our files may have. With no sound ledger, none is ours."""
    try:
        stored = json.loads((folder / NAME).read_text())
        if stored["format_version"] == FORMAT_VERSION:
            return {name: list(digests) for name, digests in stored["files"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    return {}


def _store(folder: Path, entries: dict[str, list[str]]) -> None:
    partial = folder / f"{NAME}.{os.getpid()}.partial"
    try:
        partial.write_text(json.dumps({"format_version": FORMAT_VERSION, "files": entries}))
        partial.replace(folder / NAME)
    finally:
        partial.unlink(missing_ok=True)


def began_as_ours(path: Path) -> bool:
    """Whether we wrote a file of this name here. It may have been edited since."""
    return path.name in _entries(path.parent)


def is_ours(path: Path) -> bool:
    known = _entries(path.parent).get(path.name)
    try:
        return known is not None and path.is_file() and digest(path) in known
    except OSError:
        return False


def _is_same(path: Path, successor: Path | None) -> bool:
    try:
        return successor is not None and filecmp.cmp(path, successor, shallow=False)
    except OSError:
        return False


def make_way(changes: Iterable[tuple[Path, Path | None]]) -> None:
    """Give each file of the user's a new name, unless its successor holds the very same."""
    moved = []
    for path, successor in changes:
        if os.path.lexists(path) and not (is_ours(path) or _is_same(path, successor)):
            word = "edited" if began_as_ours(path) else "kept"
            names = (path.with_stem(f"{path.stem}.{word}-{n}") for n in itertools.count(1))
            moved.append((path, path.rename(next(n for n in names if not os.path.lexists(n)))))
    if moved:
        told = listing([f"{old.name} is now {new.name}" for old, new in moved], 12)
        warn(f"{moved[0][0].parent}: files that are not as hpcseis left them are kept: {told}.")


def move_in(folder: Path, finished: dict[str, Path]) -> None:
    """Rename finished files to their names in `folder`, in this order."""
    make_way((folder / name, path) for name, path in finished.items())
    entries, new = _entries(folder), {name: [digest(path)] for name, path in finished.items()}
    # Meanwhile both the old and the new file are ours, in case the job is killed.
    _store(folder, entries | {name: entries.get(name, []) + new[name] for name in new})
    for name, path in finished.items():
        path.replace(folder / name)
    _store(folder, entries | new)


def discard(path: Path) -> None:
    """Remove a file of ours that is out of date. The user's stays."""
    if is_ours(path):
        path.unlink()


def vacate(path: Path) -> None:
    """Free a name that must not be taken for a current result."""
    make_way([(path, None)])
    path.unlink(missing_ok=True)
