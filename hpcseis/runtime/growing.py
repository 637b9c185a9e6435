"""A job file that is written step by step, as its steps are chosen and run."""

from __future__ import annotations

import hashlib
import json
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hpcseis.errors import InputError
from hpcseis.io.files import write_text
from hpcseis.messages import say, warn
from hpcseis.parallel.world import World
from hpcseis.runtime.plan import FORMAT_VERSION, Job, Step, read_job

_HEADING = "# Written by hpcseis auto ({}). Change it, and give it to `hpcseis run`.\n"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def _signed(body: str) -> str:
    return _HEADING.format(hashlib.sha256(body.encode()).hexdigest()[:8]) + body


def refuse_edited(path: Path) -> None:
    text = path.read_text("utf-8", "replace") if path.exists() else _signed("")
    if text != _signed(text.partition("\n")[2]):
        raise InputError(
            f"{path} is not as auto left it, and would be lost. Give it to `hpcseis run`, or "
            "choose another -o."
        )


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_UNPRINTABLE.sub(" ", text), 98)]


def _settings(values: dict[str, Any]) -> list[str]:
    """JSON's strings, numbers and lists are TOML's too."""
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())
    return [line.replace("\x7f", "\\u007f") for line in lines]


class GrowingJob:
    """Its methods are collective. `run_step` brings a step up to date, and gives its summary."""

    def __init__(
        self,
        world: World,
        output: Path,
        files: dict[str, Any],
        run_step: Callable[[Job, Step], dict[str, Any]],
    ) -> None:
        self.output, self.path = output, output / "job.toml"
        self.notes: list[str] = []
        self.skipped: dict[str, str] = {}
        self.chosen: dict[str, str] = {}
        self._world, self._run_step = world, run_step
        self._shared = {"format_version": FORMAT_VERSION, "output": "."} | files
        self._blocks: dict[str, list[str]] = {}

    def _write(self) -> None:
        top = [line for note in self.notes for line in _comment(note)] + _settings(self._shared)
        blocks = ["\n".join(lines) for lines in (top, *self._blocks.values())]
        self._world.on_root(lambda: write_text(self.path, _signed("\n\n".join(blocks) + "\n")))

    def read(self) -> Job:
        return self._world.on_root(lambda: read_job(self.path, self.output))

    def note(self, text: str) -> None:
        say(text)
        self.notes.append(text)

    def skip(self, name: str, why: str, tell: Callable[[str], None] = say) -> None:
        self.chosen.pop(name, None)
        self.skipped[name] = why = why.rstrip(".") + "."
        self._blocks[name] = _comment(f"No [{name}]: {why}")
        self._write()
        tell(f"No {name}: {why}")

    def add(self, name: str, why: str, **options: Any) -> dict[str, Any]:
        """Returns the step's summary."""
        self.chosen[name], self._blocks[name] = (
            why,
            [*_comment(why), f"[{name}]", *_settings(options)],
        )
        self._write()
        say(f"\n{why}")
        job = self.read()
        return self._run_step(job, next(step for step in job.steps if step.name == name))

    def attempt(self, name: str, why: str, **options: Any) -> dict[str, Any] | None:
        """As `add`, but a step that refuses its input is skipped."""
        try:
            return self.add(name, why, **options)
        except InputError as error:
            lacking = re.search(rf"\[{name}\] needs (\w+)\.", str(error))
            cause = f"no step has made a {lacking[1]}" if lacking else str(error.__cause__ or error)
            self.skip(name, cause, warn)
            return None
