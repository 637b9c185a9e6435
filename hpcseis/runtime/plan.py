"""From a job file to checked steps, each wired to the files of those before it."""

from __future__ import annotations

import functools
import glob
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcseis.errors import InputError
from hpcseis.io.files import at_home, by_readable_name
from hpcseis.io.formats import are_segy, natural_key
from hpcseis.io.hdf5 import is_hdf5
from hpcseis.io.toml import Document, read_toml
from hpcseis.options import command_names
from hpcseis.options._command import Command, Input, OptionError, load_command, suggestion
from hpcseis.options._shared import RUNNING, AnswerOptions

FORMAT_VERSION = 1
# The file through which a step hands an input of this name to later steps.
_HANDED_ON = {
    "records": "survey.h5",
    "picks": "picks.csv",
    "curves": "curves.csv",
    "tstar": "tstar.csv",
    "model": "model.h5",
    "statics": "statics.csv",
}
_HANDED_TO = {("statics", "geometry"): "survey.h5"}  # for one command's input
# They describe the user's own files; what a step writes already includes them.
_DESCRIPTIONS = ("geometry", "topography")
_STEP_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")


@dataclass(frozen=True)
class Step:
    name: str
    module: str
    command: Command
    options: dict[str, Any]
    given: dict[str, list[Path]] = field(default_factory=dict)  # the user's files, by input
    handed: dict[str, list[str]] = field(default_factory=dict)  # earlier steps, latest first
    beside: dict[str, list[str]] = field(default_factory=dict)  # those whose files are read too

    def handed_file(self, name: str) -> str | None:
        return _HANDED_TO.get((self.command.name, name)) or _HANDED_ON.get(name)


@dataclass(frozen=True)
class Job:
    path: Path
    output: Path
    steps: list[Step]
    depth_to: dict[str, float] = field(default_factory=dict)  # velocities, by property

    @property
    def files(self) -> list[Path]:
        """The user's own: the job file and all that it names."""
        given = (path for step in self.steps for paths in step.given.values() for path in paths)
        return [self.path, *given]

    def inputs(self, step: Step) -> dict[str, list[Path]]:
        """The step's files as they are now. A step that could tell nothing wrote no model."""
        found = dict(step.given)
        for name, makers in step.handed.items():
            paths = [self.output / maker / str(step.handed_file(name)) for maker in makers]
            more = [self.output / maker / paths[0].name for maker in step.beside.get(name, ())]
            found[name] = [next(filter(Path.exists, paths), paths[0]), *more, *found.get(name, ())]
        return found


@functools.cache
def _step_commands() -> dict[str, tuple[str, Command]]:
    modules = (module for module in command_names() if module not in ("auto", "demo"))
    commands = {module: load_command(module) for module in modules}
    return {each.name: (module, each) for module, each in commands.items() if each.folder}


def _files(document: Document, table: str | None, key: str, value: Any) -> list[Path]:
    """The files that a name, a pattern or a list of them stands for, from the job's folder."""
    place, patterns = document.place(table, key), value if isinstance(value, list) else [value]
    if not patterns or not all(isinstance(each, str) and each for each in patterns):
        raise InputError(f"{place}: {key} must be a file name, or a list of them, in quotes.")
    folder, found = document.path.parent, []
    for pattern in (str(at_home(each)) for each in patterns):
        if (named := by_readable_name(folder / pattern)).exists():
            found.append(named)
            continue
        if not (matches := glob.glob(pattern, root_dir=folder)):
            raise InputError(f"{place}: no file {pattern} in {folder.resolve()}.")
        found += [folder / match for match in sorted(matches, key=natural_key)]
    return found


def _normal(key: str) -> str:
    return key.strip().lower().replace("-", "_")


class _Planner:
    def __init__(self, document: Document) -> None:
        self.document, self.commands = document, _step_commands()
        self.steps: list[Step] = []
        self.shared: dict[str, list[Path]] = {}
        self.unused: set[str] = set()
        self.input_names = {i.name for _, each in self.commands.values() for i in each.inputs}

    def share(self, key: str, value: Any) -> None:
        if (name := _normal(key)) not in self.input_names:
            known = [*self.input_names, "output", *AnswerOptions.model_fields]
            advice = suggestion(name, known) or " Options go under the [heading] of their step."
            raise InputError(f"{self.document.place(None, key)}: unknown key {key}.{advice}")
        self.shared[name] = _files(self.document, None, key, value)
        self.unused.add(name)

    def add(self, name: str, table: dict[str, Any]) -> None:
        document = self.document
        spelt = {_normal(key): key for key in table}
        if len(spelt) < len(table):
            raise InputError(f"{document.place(name)}: [{name}] has one key in two spellings.")
        values = {key: table[written] for key, written in spelt.items()}
        wanted = str(values.pop("command", name)).lower()
        if wanted not in self.commands:
            advice = suggestion(wanted, self.commands) or f" Steps: {', '.join(self.commands)}."
            raise InputError(f"{document.place(name, 'command')}: no step {wanted}.{advice}")
        if not _STEP_NAME.fullmatch(name):
            raise InputError(f"{document.place(name)}: name a step with letters, digits, - and _.")
        module, command = self.commands[wanted]
        stated = {i.name: values.pop(i.name) for i in command.inputs if i.name in values}
        try:
            command.checked(values)
        except OptionError as error:
            place = document.place(name, spelt.get(error.option))
            raise InputError(f"{place}: [{name}] {error.in_job_file}") from error

        step = Step(name, module, command, values)
        for each in command.inputs:
            self.wire(step, each, stated.get(each.name), spelt.get(each.name, each.name))
        # `correct` copies all headers, which a survey.h5 has not kept.
        if command.name == "correct" and "records" not in stated and (origin := self.segy_import()):
            del step.handed["records"]
            step.given.update(origin.given | step.given)
            known = command.options.model_fields.keys() - RUNNING
            step.options.update({k: v for k, v in origin.options.items() if k in known} | values)
        self.steps.append(step)

    def makers(self, file: str | None) -> list[str]:
        return [each.name for each in reversed(self.steps) if file in each.command.writes]

    def of_command(self, name: str) -> list[str]:
        return [each.name for each in self.steps if each.command.name == name]

    def segy_import(self) -> Step | None:
        """The step that made the latest survey, if it did so from SEG-Y files."""
        made = (each for each in reversed(self.steps) if "survey.h5" in each.command.writes)
        maker = next(made, None)
        is_import = maker and maker.command.name == "import"
        return maker if maker and is_import and are_segy(maker.given.get("records", [])) else None

    def wire(self, step: Step, wanted: Input, stated: Any, key: str) -> None:
        name, place = wanted.name, self.document.place(step.name, key)
        if name == "records" and stated is None and self.needs_import(step):
            self.add("import", {})
        makers = self.makers(step.handed_file(name))
        is_joined = name == "curves" and wanted.many
        if (
            is_joined
            and isinstance(stated, list)
            and (steps := [each for each in stated if each in makers])
        ):
            step.handed[name], step.beside[name] = steps[:1], steps[1:]
            if files := [each for each in stated if each not in makers]:
                step.given[name] = _files(self.document, step.name, key, files)
        elif (
            is_joined
            and stated is None
            and (of_noise := self.of_command("passive"))
            and set(makers) - set(of_noise)
        ):
            step.handed[name], step.beside[name] = (
                [each for each in makers if each not in of_noise],
                of_noise,
            )
        elif stated in makers:
            step.handed[name] = makers[makers.index(stated) :]
        elif stated is not None and stated is not False:
            step.given[name] = _files(self.document, step.name, key, stated)
        elif stated is None and makers:
            step.handed[name] = makers
        elif stated is None and step.handed_file(name) == "survey.h5" and self.is_imported():
            step.given[name] = self.shared["records"]
            self.unused.discard("records")
        elif stated is None and name in self.shared and not (name in _DESCRIPTIONS and step.handed):
            step.given[name] = self.shared[name]
            self.unused.discard(name)
        elif wanted.required:
            writers = [n for n, (_, c) in self.commands.items() if _HANDED_ON.get(name) in c.writes]
            before = f", or put a step such as [{writers[0]}] before it" if writers else ""
            raise InputError(f'{place}: [{step.name}] needs {name}. Add {name} = "..."{before}.')
        if not wanted.many and len(step.given.get(name, ())) > 1:
            raise InputError(f"{place}: {name} must be one file, not {len(step.given[name])}.")

    def needs_import(self, step: Step) -> bool:
        """Raw records are read once, by an import step, and not by every step."""
        if (
            step.command.name == "import"
            or self.makers("survey.h5")
            or "records" not in self.shared
        ):
            return False
        if "import" in self.document.values:
            raise InputError(f"{self.document.place('import')}: [import] must come first.")
        return not self.is_imported()

    def is_imported(self) -> bool:
        """Whether the job's own records are a survey.h5."""
        return any(path.is_file() and is_hdf5(path) for path in self.shared.get("records", [])[:1])


def _depths(document: Document, values: dict[str, Any]) -> dict[str, float]:
    """Takes their keys out of `values`."""
    spelt = {_normal(key): key for key in values if _normal(key) in AnswerOptions.model_fields}
    try:
        return load_command("run").checked({n: values.pop(key) for n, key in spelt.items()}).depths
    except OptionError as error:
        place = document.place(None, spelt.get(error.option))
        raise InputError(f"{place}: {error.in_job_file}") from error


def read_job(path: Path, output: Path | None = None) -> Job:
    """Read a job file and check all of it. `output` overrides the folder that it names."""
    document = read_toml(path)
    planner, values = _Planner(document), dict(document.values)
    if values.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        place = document.place(None, "format_version")
        raise InputError(f"{place}: this hpcseis reads job files of version {FORMAT_VERSION}.")
    folder = values.pop("output", f"{path.stem}-results")
    if not isinstance(folder, str) or not folder:
        raise InputError(f"{document.place(None, 'output')}: output must be a folder, in quotes.")
    depths = _depths(document, values)
    for key, value in values.items():
        if isinstance(value, dict):
            planner.add(key, value)
        else:
            planner.share(key, value)
    if not planner.steps:
        raise InputError(f"{path}: the job has no step. Add headings such as [pick] and [tomo].")
    for name in sorted(planner.unused):
        raise InputError(f"{document.place(None, name)}: no step of this job would use {name}.")
    return Job(path, output or path.parent / at_home(folder), planner.steps, depths)
