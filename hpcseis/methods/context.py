"""What a method knows of the step that calls it."""

from __future__ import annotations

import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis._version import __version__
from hpcseis.options._command import Command
from hpcseis.options._shared import RUNNING, StepOptions
from hpcseis.parallel.world import World, world


class Context:
    """Its ranks and threads, and where it notes its choices and findings for summary.json.

    Results go back to the step. Only what is too large for memory is streamed to `output`.
    """

    def __init__(self, command: Command, options: StepOptions, output: Path | None) -> None:
        self.command, self.options, self.output = command, options, output
        self.world: World = world()
        self.threads: int = getattr(options, "threads", None) or self.world.threads
        self.began = time.monotonic()
        self.summary: dict[str, Any] = {}
        self.resolved: dict[str, Any] = {"threads": self.threads}
        self.checkpoint = output and output / "checkpoint.h5"

    def resolve(self, **values: Any) -> None:
        """Record the values that options took when the user left them to the data."""
        self.resolved |= values

    def fingerprint(self, *arrays: Any) -> str:
        """A digest of the data and of all else that the result depends on."""
        settled = self.options.model_dump(mode="json", exclude=set(RUNNING))
        setting = [__version__, self.command.name, settled, os.environ.get("PETSC_OPTIONS")]
        digest = hashlib.sha256(json.dumps(setting).encode())
        for array in arrays:
            for part in array if np.ndim(array) > 2 else [array]:  # a whole volume is large to copy
                digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()
