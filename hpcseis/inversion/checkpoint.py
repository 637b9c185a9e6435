"""checkpoint.h5: all that an inversion needs to go on as if unbroken, on any ranks."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sized
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data import Floats
from hpcseis.errors import InputError, Stopped
from hpcseis.inversion import constants as c
from hpcseis.inversion.objective import Evaluation
from hpcseis.inversion.parameters import Parameters
from hpcseis.inversion.settings import Settings
from hpcseis.io import hdf5
from hpcseis.messages import Concern, say, warn
from hpcseis.numerics.robust import Fit
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World

FORMAT_VERSION = 2


def _write(file: Any, fingerprint: str, notes: Any) -> None:
    file.set_attributes(format_version=FORMAT_VERSION, fingerprint=fingerprint)
    file.write(
        "notes",
        np.frombuffer(json.dumps(notes, default=lambda each: each.tolist()).encode(), np.uint8),
    )


def _notes(file: Any, fingerprint: str) -> Any:
    """None unless the file is of this very inversion."""
    is_ours = hdf5.text_attribute(file, "fingerprint") == fingerprint and "notes" in file
    return json.loads(file["notes"][()].tobytes()) if is_ours else None


def stopped(iterations: int, path: Path) -> Stopped:
    return Stopped(
        f"stopped after {iterations} iterations, with a checkpoint in {path}. "
        "Run the same command again to resume."
    )


@dataclass
class State:
    schedule: dict[str, Any]
    variables: Floats  # this rank's part of them
    curvature: Floats  # and of the misfit's curvature in them
    evaluations: list[Evaluation]
    notes: dict[str, Any] = field(default_factory=dict)  # whatever else a descent remembers


class Checkpoints:
    """Its methods are collective. They do nothing if the settings name no file."""

    def __init__(
        self, settings: Settings, parameters: Parameters, name: str, request: StopRequest
    ) -> None:
        """`name` is that of the descent."""
        self._path, self._interval = settings.checkpoint, settings.checkpoint_interval
        self._owned, self._size = parameters.owned, parameters.size
        self._world, self._request = parameters.slabs.world, request
        self._fingerprint = f"{settings.fingerprint} {name} {self._size} {settings.sampling}"
        self._wait(0.0)

    def _wait(self, spent: float) -> None:
        usual = max(c.CHECKPOINT_SECONDS, spent / c.CHECKPOINT_SHARE)
        self._next = time.monotonic() + (usual if self._interval is None else self._interval)

    def save_or_stop(self, state: Callable[[], State], began: float, history: Sized) -> None:
        """Save if it is time; stop if asked to, or if work like that since `began` will not fit."""
        if not self._path:
            return
        now = time.monotonic()
        wishes = [now >= self._next, self._request.is_due(2 * (now - began))]
        save, stop = self._world.sum(np.array(wishes, float))
        if save or stop:
            self._save(self._path, state())
            self._wait(time.monotonic() - now)
        if stop:
            raise stopped(len(history) - 1, self._path)

    def _save(self, path: Path, state: State) -> None:
        gradients = [each.gradient for each in state.evaluations]
        vectors = np.column_stack([state.variables, state.curvature, *gradients])
        with hdf5.creating(path, self._world) as file:
            _write(file, self._fingerprint, [state.schedule, state.notes])
            file.write("fits", np.array([each.fit.sums for each in state.evaluations]))
            file.create("vectors", (self._size, vectors.shape[1]), float)
            file.write_rows("vectors", self._owned.start, vectors)

    def load(self) -> State | None:
        if not (self._path and self._world.on_root(self._path.exists)):
            return None
        state, problem = None, "is from other inputs, options or versions"
        try:
            with hdf5.reading(self._path, FORMAT_VERSION) as file:
                if notes := _notes(file, self._fingerprint):
                    start, curvature, *rest = np.ascontiguousarray(file["vectors"][self._owned].T)
                    evaluations = list(map(Evaluation, map(Fit, file["fits"][()]), rest))
                    state = State(notes[0], start, curvature, evaluations, notes[1])
        except (InputError, KeyError, ValueError):
            problem = "cannot be read"
        if all(self._world.collect(state is not None)):
            say(f"Resuming from {self._path}.")
            return state
        warn(f"{self._path} {problem}, so the inversion starts afresh.", Concern.LOW)
        return None


class NoteFile:
    """A checkpoint in JSON. Its methods are collective; with no `path` it keeps nothing."""

    def __init__(self, path: Path | None, fingerprint: str, world: World) -> None:
        self.path, self._fingerprint, self._world = path, fingerprint, world

    def load(self) -> Any:
        """None unless the file is of this very inversion."""

        def read(path: Path) -> Any:
            try:
                with hdf5.reading(path, FORMAT_VERSION) as file:
                    return _notes(file, self._fingerprint)
            except (InputError, KeyError, ValueError):
                return None

        if not ((path := self.path) and self._world.on_root(path.exists)):
            return None
        if (notes := self._world.on_root(lambda: read(path))) is None:
            warn(
                f"{path} is of other inputs, options or versions, so the inversion starts afresh.",
                Concern.LOW,
            )
        else:
            say(f"Resuming from {path}.")
        return notes

    def save(self, notes: Any) -> None:
        if self.path:
            with hdf5.creating(self.path, self._world) as file:
                _write(file, self._fingerprint, notes)
