"""The checkpoint of `fwi1d`: every finished fit, of a start or of a place.

The fits are deterministic, so a resumed run goes the same way and looks up those that are done.
"""

from __future__ import annotations

import base64
import itertools
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from hpcseis.inversion.checkpoint import NoteFile, stopped
from hpcseis.inversion.constants import CHECKPOINT_SECONDS, CHECKPOINT_SHARE
from hpcseis.methods.context import Context
from hpcseis.methods.whole_records.errors import Doubt
from hpcseis.methods.whole_records.fitting import Candidate
from hpcseis.methods.whole_records.search import Spread
from hpcseis.methods.whole_records.strata import Strata
from hpcseis.methods.whole_records.stretch import FittedPlace
from hpcseis.options.fwi1d import Fwi1dOptions
from hpcseis.parallel.shots import across
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World

_KINDS = {kind.__name__: kind for kind in (Strata, Candidate, Doubt, FittedPlace)}


def _noted(value: Any) -> Any:
    """For JSON. Arrays go as their bytes, which is several times faster than their digits."""
    if isinstance(value, np.ndarray):
        return ["array", value.shape, base64.b64encode(value.astype("<f8").tobytes()).decode()]
    if isinstance(value, dict):
        return {name: _noted(each) for name, each in value.items()}
    if isinstance(value, Strata | tuple):
        parts = [value.values] if isinstance(value, Strata) else value
        return [type(value).__name__, *map(_noted, parts)]
    return value


def _restored(note: Any) -> Any:
    if isinstance(note, dict):
        return {name: _restored(each) for name, each in note.items()}
    if not isinstance(note, list):
        return note
    kind, *parts = note
    if kind == "array":
        return np.frombuffer(base64.b64decode(parts[1]), "<f8").reshape(parts[0]).copy()
    values = tuple(map(_restored, parts))
    return _KINDS[kind](*values) if kind in _KINDS else values


class Journal:
    """Ranks work at their own pace, and meet between two fits when it is time to save or stop."""

    def __init__(self, context: Context, options: Fwi1dOptions, fingerprint: str) -> None:
        self._world, self._threads, self._alone = context.world, context.threads, World()
        self._file = NoteFile(context.checkpoint, fingerprint, context.world)
        self._request = StopRequest(options.wall_time and context.began + options.wall_time)
        self._interval = options.checkpoint_interval
        self._done: dict[str, Any] = _restored(self._file.load() or {})
        self._fresh: dict[str, Any] = {}  # this rank's, since the last meeting
        self._saved, self._longest, self._stopping = len(self._done), 0.0, False
        self._wait(0.0)

    def keeping(self) -> AbstractContextManager[object]:
        """While it is entered, signals ask for a stop."""
        return self._request if self._file.path else nullcontext()

    def _wait(self, spent: float) -> None:
        usual = max(CHECKPOINT_SECONDS, spent / CHECKPOINT_SHARE)
        self._next = time.monotonic() + (usual if self._interval is None else self._interval)

    def _wishes(self) -> tuple[bool, bool]:
        """Whether to save, and whether to stop. Another rank may just have begun a fit."""
        if not self._file.path:
            return False, False
        return time.monotonic() >= self._next, self._request.is_due(2 * self._longest)

    def _meet(self, busy: bool) -> bool:
        """Collective. Pool the finished fits, and say whether any rank has more to do."""
        # Threads may add to them meanwhile.
        mine = {key: self._fresh.pop(key) for key in list(self._fresh)}
        fits, *flags = zip(*self._world.collect((mine, busy, *self._wishes())), strict=True)
        busy, save, stop = map(any, flags)
        for theirs in fits:
            self._done |= theirs
        if (save or stop) and len(self._done) > self._saved:
            began, self._saved = time.monotonic(), len(self._done)
            self._file.save(_noted(self._done))
            self._wait(time.monotonic() - began)
            self._stopping = stop
        return busy

    def _leave_if_stopping(self) -> None:
        if self._stopping and self._file.path:
            self._world.barrier()  # some ranks still had fits in their threads
            fits = (
                each.fit if isinstance(each, FittedPlace) else each for each in self._done.values()
            )
            raise stopped(sum(fit.steps for fit in fits), self._file.path)

    def wait_for_all(self) -> None:
        """Collective. Go to the meetings of the other ranks, until they are done too."""
        while self._meet(busy=False) and not self._stopping:
            pass
        self._leave_if_stopping()

    def spread(self, world: World, stretch: int) -> Spread:
        """For one stretch, which `world` fits: the whole job, or this rank alone."""
        calls = itertools.count()

        def between_fits(number: int) -> int:
            if self._fresh and not self._stopping and any(self._wishes()):
                self._meet(busy=True)
            return number

        def spread(
            work: Callable[[Any], Any], items: Iterable[Any], prepare: Callable[[], Any] = tuple
        ) -> list[Any]:
            items, call = list(items), next(calls)
            keys = [f"{stretch} {call} {number}" for number in range(len(items))]

            def fit(number: int) -> None:
                if not self._stopping:
                    began = time.monotonic()
                    self._fresh[keys[number]] = work(items[number])
                    self._longest = max(self._longest, time.monotonic() - began)

            if left := [number for number, key in enumerate(keys) if key not in self._done]:
                prepare()
                mine = left[world.rank :: world.size]
                across(self._alone, fit, mine, threads=self._threads, load=between_fits)
                self._leave_if_stopping()
                if world is self._world:
                    self.wait_for_all()
            return [self._fresh[key] if key in self._fresh else self._done[key] for key in keys]

        return spread
