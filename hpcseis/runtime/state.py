"""What of a job is done: a record, in each step's folder, of what it was made from."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from hpcseis._version import __version__
from hpcseis.io.files import write_text
from hpcseis.io.ledger import digest
from hpcseis.options._shared import RUNNING
from hpcseis.runtime.plan import Job, Step

FORMAT_VERSION = 1
_HASHED_BYTES = 2**28  # larger files are known by their size and time


def _digest(path: Path) -> str:
    if path.is_dir():
        return " ".join(_digest(each) for each in sorted(path.iterdir()) if each.is_file())
    if not path.exists():
        return "absent"
    return digest(path, _HASHED_BYTES)


class StepRecord:
    """Reads and writes files, so one rank uses it."""

    def __init__(self, job: Job, step: Step, figures: bool) -> None:
        self.folder = job.output / step.name
        self._step, self._path = step, self.folder / "made-from.json"
        options = step.command.checked(step.options)
        self._wants_figures = step.options.get("figures", figures)
        self._recipe = {
            "version": __version__,
            "command": step.command.name,
            "options": options.model_dump(mode="json", exclude=set(RUNNING)),
            "inputs": {
                name: [[path.name, _digest(path)] for path in paths]
                for name, paths in job.inputs(step).items()
            },
        }
        self._stored: dict[str, Any] = {"outputs": {}}
        try:
            stored = json.loads(self._path.read_text())
            if stored["format_version"] == FORMAT_VERSION:
                self._stored = stored
        except (OSError, ValueError, KeyError, TypeError):
            pass  # no usable record: the step runs

    def why_run(self) -> str | None:
        """None if the step's results are current."""
        if "recipe" not in self._stored:
            return "not finished" if self.folder.exists() else "new"
        for part, value in self._recipe.items():
            if self._stored["recipe"].get(part) != value:
                return f"{part} changed"
        names = ["summary.json", *self._stored["outputs"], *["report.html"] * self._wants_figures]
        return next((f"{n} is missing" for n in names if not (self.folder / n).exists()), None)

    def begin(self) -> None:
        if "recipe" in self._stored:
            self._path.unlink()

    def finish(self) -> None:
        written = [name for name in self._step.command.writes if (self.folder / name).exists()]
        outputs = {name: _digest(self.folder / name) for name in written}
        record = {"format_version": FORMAT_VERSION, "recipe": self._recipe, "outputs": outputs}
        write_text(self._path, json.dumps(record, indent=2) + "\n")
