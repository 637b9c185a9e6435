"""The output folder: checked before any work, and held by one job at a time."""

from __future__ import annotations

import errno
import fcntl
import os
import shutil
import socket
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hpcseis.errors import InputError
from hpcseis.io.files import STAGING
from hpcseis.io.ledger import discard, make_way, move_in, vacate
from hpcseis.messages import Concern, warn


def refuse_overwriting(targets: Iterable[Path], inputs: list[Path]) -> None:
    for target in filter(Path.exists, targets):
        for path in inputs:
            if path.exists() and path.samefile(target):
                raise InputError(f"{path}: the results would overwrite it. Choose another -o.")


def staging(folder: Path) -> Path:
    return folder / STAGING


def clean_staging(folder: Path) -> Path:
    shutil.rmtree(staging(folder), ignore_errors=True)
    staging(folder).mkdir()
    return staging(folder)


def make_way_for_staged(folder: Path, also: Iterable[str]) -> None:
    """Done before summary.json is written, so that it can tell what was kept."""
    staged = [(folder / path.name, path) for path in sorted(staging(folder).iterdir())]
    make_way([*staged, *((folder / name, None) for name in also)])


def mark_unfinished(folder: Path) -> None:
    vacate(folder / "summary.json")
    discard(folder / "report.html")


def publish_staged(folder: Path) -> None:
    """Move the new results in. summary.json marks a complete set: it leaves first, comes last."""
    mark_unfinished(folder)
    staged = sorted(staging(folder).iterdir(), key=lambda each: each.name == "summary.json")
    move_in(folder, {path.name: path for path in staged})


class FolderLock:
    """The system releases it when its process dies, so a killed job never blocks the next."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / ".hpcseis.lock"
        self._file: int | None = None

    def acquire(self) -> None:
        """Make the folder if it is missing, and take it."""
        folder = self._path.parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            while not self._try():
                pass
        except OSError as error:
            raise InputError(
                f"{folder}: cannot write into this folder: {error.strerror}. Choose another -o."
            ) from error

    def _try(self) -> bool:
        file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                holder = os.read(file, 200).decode(errors="replace")
                os.close(file)
                raise InputError(
                    f"{self._path.parent}: another job ({holder}) is writing into this folder. "
                    "Wait for it, or choose another -o."
                ) from None
            warn(
                f"{self._path.parent}: this file system has no locks; run one job at a time here.",
                Concern.LOW,
            )
        if os.fstat(file).st_nlink == 0:  # its last holder removed it as we opened it
            os.close(file)
            return False
        self._file = file
        os.ftruncate(file, 0)
        with suppress(OSError):  # a full disk is reported by the write that matters
            os.write(file, f"process {os.getpid()} on {socket.gethostname()}".encode())
        return True

    def release(self) -> None:
        if self._file is not None:
            shutil.rmtree(staging(self._path.parent), ignore_errors=True)
            self._path.unlink(missing_ok=True)
            os.close(self._file)
            self._file = None
