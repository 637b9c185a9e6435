"""passes.h5: the model after the finished passes of an inversion that takes several."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hpcseis.data.grid import Floats
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.parallel.world import World

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Progress:
    model: Floats
    done: int = 0
    history: list[dict[str, float]] = field(default_factory=list)


class Passes:
    """Its methods are collective. With no `checkpoint`, which is the driver's, it keeps nothing."""

    def __init__(self, checkpoint: Path | None, fingerprint: str, world: World) -> None:
        self.path = checkpoint and checkpoint.with_name("passes.h5")
        self._checkpoint, self._fingerprint, self._world = checkpoint, fingerprint, world

    def _read(self) -> Progress | None:
        if not (self.path and self.path.exists()):
            return None
        try:
            with hdf5.reading(self.path, FORMAT_VERSION) as file:
                if hdf5.text_attribute(file, "fingerprint") != self._fingerprint:
                    return None
                return Progress(file["model"][()], *json.loads(file["progress"][()].tobytes()))
        except (InputError, KeyError, ValueError):
            return None

    def load(self) -> Progress | None:
        """None unless this very inversion has finished a pass."""
        return self._world.on_root(self._read)

    def save(self, progress: Progress) -> None:
        """The driver's checkpoint of the finished pass is then of no more use."""
        if not self.path:
            return
        with hdf5.creating(self.path, self._world) as file:
            file.set_attributes(format_version=FORMAT_VERSION, fingerprint=self._fingerprint)
            text = json.dumps([progress.done, progress.history])
            file.write("progress", np.frombuffer(text.encode(), np.uint8))
            file.write("model", progress.model)
        if checkpoint := self._checkpoint:
            self._world.on_root(lambda: checkpoint.unlink(missing_ok=True))
