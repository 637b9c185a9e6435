"""checkpoint.h5: the start of the running stage, and every evaluation since.

An optimiser's memory cannot be saved, but feeding it the same evaluations again rebuilds it.
A resumed run therefore takes the very steps of an unbroken one, on any number of ranks.
"""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sized
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.errors import InputError, Stopped
from hpcseis.inversion.objective import Evaluation
from hpcseis.io import hdf5
from hpcseis.messages import warn
from hpcseis.numerics.robust import Fit
from hpcseis.parallel.stopping import StopRequest
from hpcseis.parallel.world import World

FORMAT_VERSION = 1
_USUAL_INTERVAL, _MAX_TIME_SHARE = 10.0, 0.05


@dataclass(frozen=True)
class Stage:
    """One solve, at one regularisation weight and one scale of the loss."""

    weight: float
    scale: float
    stalls: int = 0  # stages in a row that gained little
    history: list[dict[str, float]] = field(default_factory=list)  # a row per iteration so far
    rounds: dict[str, Any] = field(default_factory=dict)  # the progress of a stochastic run


@dataclass
class State:
    stage: Stage
    start: Floats  # this rank's part of the variables
    curvature: Floats  # and of the misfit's curvature in them
    evaluations: list[Evaluation]


class Checkpoints:
    def __init__(
        self,
        path: Path,
        fingerprint: str,
        interval: float | None,
        world: World,
        owned: slice,
        size: int,
        request: StopRequest,
    ) -> None:
        self.path, self._fingerprint, self._interval = path, fingerprint, interval
        self._world, self._owned, self._size = world, owned, size
        self._next = time.monotonic() + (_USUAL_INTERVAL if interval is None else interval)
        self._request = request

    def save_or_stop(self, state: Callable[[], State], seconds: float, history: Sized) -> None:
        """Collective. Save if it is time; stop if asked to, or if more `seconds` will not fit."""
        wishes = [time.monotonic() >= self._next, self._request.is_due(2 * seconds)]
        save, stop = self._world.sum(np.array(wishes, float))
        if save or stop:
            self.save(state())
        if stop:
            raise Stopped(
                f"stopped after {max(len(history) - 1, 0)} iterations, with a checkpoint in "
                f"{self.path}. Run the same command again to resume."
            )

    def save(self, state: State) -> None:
        """Collective."""
        began = time.monotonic()
        gradients = [each.gradient for each in state.evaluations]
        vectors = np.column_stack([state.start, state.curvature, *gradients])
        with hdf5.creating(self.path, self._world) as file:
            file.set_attributes(format_version=FORMAT_VERSION, fingerprint=self._fingerprint)
            file.write("stage", np.frombuffer(json.dumps(asdict(state.stage)).encode(), np.uint8))
            file.write("fits", np.array([each.fit.sums for each in state.evaluations]))
            file.create("vectors", (self._size, vectors.shape[1]), float)
            file.write_rows("vectors", self._owned.start, vectors)
        now = time.monotonic()
        usual = max(_USUAL_INTERVAL, (now - began) / _MAX_TIME_SHARE)
        self._next = now + (usual if self._interval is None else self._interval)

    def load(self) -> State | None:
        """Collective. None unless a checkpoint of this very inversion is there."""
        if not self._world.on_root(self.path.exists):
            return None
        state, problem = None, "is from other inputs, options or versions"
        try:
            with hdf5.reading(self.path, FORMAT_VERSION) as file:
                if hdf5.text_attribute(file, "fingerprint") == self._fingerprint:
                    start, curvature, *gradients = np.ascontiguousarray(
                        file["vectors"][self._owned].T
                    )
                    fits = map(Fit, file["fits"][()])
                    stage = Stage(**json.loads(file["stage"][()].tobytes()))
                    state = State(stage, start, curvature, list(map(Evaluation, fits, gradients)))
        except (InputError, KeyError, ValueError):
            problem = "cannot be read"
        if all(self._world.collect(state is not None)):
            return state
        warn(f"{self.path} {problem}, so the inversion starts afresh.")
        return None
