"""Steps of a job whose figures are still being drawn while the job goes on.

Such a step has handed on its data, but holds its folder and has no summary.json. A thread completes
it as soon as its figures come. There are painters only in a job of one process, so nothing here is
collective.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcseis.io.folder import FolderLock
from hpcseis.runtime.painters import Picture


@dataclass
class LateStep:
    summary: str  # as JSON
    pictures: list[Picture]
    lock: FolderLock
    remaining: list[Callable[[], None]]  # what completes it, in order

    def complete(self) -> None:
        try:
            while self.remaining:
                self.remaining.pop(0)()
        finally:
            self.remaining.clear()
            self.pictures.clear()
            self.lock.release()

    def complete_if_painted(self) -> None:
        """Only the main thread may draw what the painters could not."""
        if all(picture.painted() for picture in self.pictures):
            self.complete()


_welcome: dict[Path, list[LateStep]] = {}


def may_be_late(folder: Path) -> bool:
    return folder in _welcome


def leave_late(folder: Path, step: LateStep) -> None:
    _welcome[folder].append(step)


class LateSteps:
    """Those of one job."""

    def __init__(self) -> None:
        self._steps: dict[Path, tuple[LateStep, Future[None]]] = {}
        self._waiter = ThreadPoolExecutor(1)

    @contextmanager
    def welcoming(self, folder: Path, when_complete: Callable[[], None]) -> Iterator[None]:
        """The step that writes into `folder` meanwhile may be late."""
        _welcome[folder] = []
        try:
            yield
        finally:
            late = _welcome.pop(folder)
            for step in late:
                step.remaining.append(when_complete)
                self._steps[folder] = step, self._waiter.submit(step.complete_if_painted)
        if not late:
            when_complete()

    def summary_in(self, folder: Path) -> dict[str, Any]:
        late = self._steps.get(folder)
        return dict(json.loads(late[0].summary if late else (folder / "summary.json").read_text()))

    def settle(self, folder: Path | None = None) -> None:
        """Complete all steps, and raise the first failure. With a `folder`, wait only for that."""
        failures = []
        for each, (step, waited) in list(self._steps.items()):
            if folder in (None, each) or waited.done():
                try:
                    waited.result()
                    step.complete()
                except Exception as error:
                    error.add_note(f"While completing {each}.")
                    failures.append(error)
                del self._steps[each]
        if failures:
            raise failures[0]
