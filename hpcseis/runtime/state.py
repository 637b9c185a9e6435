"""What of a job is done: a record, in each step's folder, of what it was made from."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from hpcseis._version import __version__
from hpcseis.io.files import write_text
from hpcseis.io.ledger import digest
from hpcseis.options._shared import RUNNING
from hpcseis.report.editor.page import NAME as EDITOR
from hpcseis.runtime.edits import EDITABLE, follow, warn_of_copies
from hpcseis.runtime.plan import Job, Step

FORMAT_VERSION = 1
_RECORD = "made-from.json"
_HASHED_BYTES = 2**28  # larger files are known by their size and time


def _digest(path: Path) -> str:
    if path.is_dir():
        return " ".join(_digest(each) for each in sorted(path.iterdir()) if each.is_file())
    if not path.exists():
        return "absent"
    return digest(path, _HASHED_BYTES)


def _stored_in(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(path.read_text())
        if stored["format_version"] == FORMAT_VERSION:
            return dict(stored)
    except (OSError, ValueError, KeyError, TypeError):
        pass  # no usable record: the step runs
    return {"outputs": {}}


def _take_up(table: Path, maker: Step, now: str) -> None:
    """`now` is the table's digest. The maker's record notes the last one that was followed."""
    stored = _stored_in(path := table.with_name(_RECORD))
    if now not in ("absent", stored.get("followed", stored["outputs"].get(table.name, now))):
        follow(table, maker.command.writes)
        write_text(path, json.dumps(stored | {"followed": now}, indent=2) + "\n")


class StepRecord:
    """Reads and writes files, so one rank uses it."""

    def __init__(self, job: Job, step: Step, figures: bool) -> None:
        self.folder = job.output / step.name
        self._job, self._step, self._path = job, step, self.folder / _RECORD
        options = step.command.checked(step.options)
        self._wants_figures = step.options.get("figures", figures)
        self._digests = {p: _digest(p) for paths in job.inputs(step).values() for p in paths}
        self._recipe = {
            "version": __version__,
            "command": step.command.name,
            "options": options.model_dump(mode="json", exclude=set(RUNNING)),
            "inputs": {
                name: [[path.name, self._digests[path]] for path in paths]
                for name, paths in job.inputs(step).items()
            },
        }
        self._stored = _stored_in(self._path)

    def why_run(self) -> str | None:
        """None if the step's results are current."""
        if "recipe" not in self._stored:
            return "not finished" if self.folder.exists() else "new"
        for part, value in self._recipe.items():
            if self._stored["recipe"].get(part) != value:
                return f"{part} changed"
        outputs = self._stored["outputs"]
        tables = [path for n in EDITABLE if n in outputs and (path := self.folder / n).exists()]
        for table in tables:
            warn_of_copies(table)
        names = ["summary.json", *outputs, *["report.html"] * self._wants_figures]
        missing = next((name for name in names if not (self.folder / name).exists()), None)
        # A lesser file is no reason to put the user's table aside.
        if missing in names[1:] and any(_digest(each) != outputs[each.name] for each in tables):
            return None
        return missing and f"{missing} is missing"

    def begin(self) -> None:
        for maker in self._job.steps:
            for table in (self._job.output / maker.name / name for name in EDITABLE):
                if table in self._digests:
                    _take_up(table, maker, self._digests[table])
        if "recipe" in self._stored:
            self._path.unlink()

    def finish(self) -> None:
        written = [name for name in self._step.command.writes if (self.folder / name).exists()]
        # The editor is made to be carried away, so it is not missed.
        outputs = {name: _digest(self.folder / name) for name in written if name != EDITOR}
        record = {"format_version": FORMAT_VERSION, "recipe": self._recipe, "outputs": outputs}
        write_text(self._path, json.dumps(record, indent=2) + "\n")
