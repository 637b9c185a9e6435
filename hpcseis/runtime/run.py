"""What every step shares: its Python signature, messages, output folder and summary."""

from __future__ import annotations

import functools
import inspect
import itertools
import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from hpcseis.data import Model, Survey
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.conventions import Conventions, conventions, following
from hpcseis.io.files import at_home, paths_among, replacing, write_text
from hpcseis.io.folder import (
    FolderLock,
    clean_staging,
    make_way_for_staged,
    publish_staged,
    refuse_overwriting,
    staging,
)
from hpcseis.io.ledger import began_as_ours, vacate
from hpcseis.io.model import write_model
from hpcseis.io.projection import crs_name
from hpcseis.io.table import with_crs, write_table
from hpcseis.messages import Caution, Listener, listening, say, warn
from hpcseis.methods.context import Context
from hpcseis.options._command import Command
from hpcseis.options._shared import StepOptions
from hpcseis.parallel.failure import failing_together
from hpcseis.parallel.stopping import noting_batch_warning
from hpcseis.parallel.world import world
from hpcseis.report.concerns import cautions_of
from hpcseis.report.page import Chapter, template, write_report
from hpcseis.report.style import Figure
from hpcseis.runtime import handing
from hpcseis.runtime.arguments import accepted
from hpcseis.runtime.late import LateStep, LateSteps, leave_late, may_be_late
from hpcseis.runtime.painters import Picture
from hpcseis.runtime.result import Figures, Handed, Result
from hpcseis.runtime.stack import versions

SUMMARY_VERSION = 1


class Run(Context):
    """One run of a step. Its methods are collective. With no `output`, nothing is written."""

    def __init__(
        self, command: Command, options: StepOptions, output: Path | None, listener: Listener
    ) -> None:
        super().__init__(command, options, output)
        self.late = LateSteps()
        self._listener = listener
        self._lock: FolderLock | None = None
        self._model: Model | None = None
        self._survey: Survey | None = None
        self._steps: list[Chapter] = []
        self._tables: dict[str, pd.DataFrame] = {}
        self._handed: Handed = {}
        self._gives_figures = getattr(options, "figures", False)  # a step may change its options
        self._texts: dict[str, str] = {}
        self._figures: dict[str, Callable[[], Callable[[], Figure]]] = {}

    def keep_model(self, model: Model) -> None:
        self._model = replace(model, crs=model.crs or conventions().crs)

    def keep_survey(self, survey: Survey) -> None:
        """For the result alone: a survey is written shot by shot, by the step that makes it."""
        self._survey = survey

    def keep_table(self, name: str, table: pd.DataFrame) -> None:
        self._tables[name] = with_crs(table)

    def keep_text(self, file: str, text: str) -> None:
        self._texts[file] = text

    def keep_figure(
        self, name: str, draw: Callable[..., Figure], of: Callable[[], Sequence[Any]] = tuple
    ) -> None:
        """`draw(*of())` runs on one rank: at the end, or whenever `Result.figures` is asked for it.

        So neither may be collective, or need a file that the step closes or removes. `draw` may be
        pickled for a painter, so whatever needs a solver belongs in `of`.
        """
        self._figures[name] = lambda: functools.partial(draw, *of())

    def include(self, name: str, folder: Path, summary: dict[str, Any]) -> None:
        """Make a finished step part of this run's summary and report."""
        told = {text for earlier in self._steps for text in earlier.summary["warnings"]}
        new = (each for each in cautions_of(summary) if each not in told)
        self._listener.warnings += [Caution(f"{name}: {each}", each.concern) for each in new]
        self._steps.append(Chapter(name, folder, summary))
        conventions().crs = summary.get("crs") or conventions().crs
        self.summary.setdefault("steps", {})[name] = self._steps[-1].numbers
        handing.note_step(self._handed, self._steps[-1], lasting=self.output is not None)

    @contextmanager
    def holding_folder(self, inputs: dict[str, Any]) -> Iterator[None]:
        """Before any work: make sure that the results can be written, and harm no input."""
        paths = {name: paths_among(value) for name, value in inputs.items()}
        self._inputs = {name: [str(path) for path in each] for name, each in paths.items() if each}
        if self.output is None:
            yield
            return
        given = [path for each in paths.values() for path in each]
        targets = [self.output / name for name in self.command.writes]
        self.world.on_root(lambda: refuse_overwriting(targets, given))
        self._lock = FolderLock(self.output)
        try:
            self.world.on_root(self._lock.acquire)
            yield
        finally:
            with suppress(Exception):  # steps are left only after an error, which matters more
                self.late.settle()
            if self._lock:
                self._lock.release()

    def finish(self) -> Result:
        # All files are made aside first, so that a full disk leaves earlier results whole.
        wanted = self._figures if self.output and self.options.figures else {}
        figures = {f"{name}.png": prepare for name, prepare in wanted.items()}
        # Dealt there and back, as steps tend to alternate light figures and heavy ones.
        turns = itertools.cycle([*range(self.world.size), *reversed(range(self.world.size))])
        mine = [name for name, rank in zip(figures, turns, strict=False) if rank == self.world.rank]
        pictures, is_late = {name: Picture(figures[name]()) for name in mine}, False
        if output := self.output:
            self._write(self.world.on_root(lambda: clean_staging(output)))
            if any(picture.is_ordered for picture in pictures.values()):
                template()  # it is compiled while the painters work
            self.late.settle()
            last = ["summary.json", *["report.html"] * self.options.figures]
            if not (is_late := _can_wait(output, pictures, last)):
                _write_pictures(output, pictures)
            self.world.barrier()
            self.world.on_root(lambda: make_way_for_staged(output, last))
        for theirs in self.world.collect(list(self._listener.warnings)):
            for caution in theirs:
                warn(caution, caution.concern)
        summary = {
            "format_version": SUMMARY_VERSION,
            "command": self.command.name,
            "inputs": self._inputs,
            "options": self.options.model_dump(mode="json") | self.resolved,
            "versions": versions(),
            "ranks": self.world.size,
            "hdf5_writer": "mpi-io" if hdf5.uses_mpi_io(self.world) else "one rank",
            "seconds": time.monotonic() - self.began,
            "warnings": [str(each) for each in self._listener.warnings],
            "warning_levels": [each.concern.value for each in self._listener.warnings],
            "figures": list(figures),
            **({"crs": crs} if (crs := conventions().crs) else {}),
        } | self.summary
        if output:
            text = json.dumps(summary, indent=2, default=lambda value: value.tolist())
            where = f"; see {output / 'report.html'}" if self.options.figures else ""
            if is_late:
                self._conclude_later(output, text, pictures)
                where = "; its figures and report follow"
            else:
                self.world.on_root(lambda: self._conclude(output, text))
            say(f"Results are in {output} ({summary['seconds']:.1f} s){where}")
        return self._result(summary)

    def _result(self, summary: dict[str, Any]) -> Result:
        figures = Figures(self._figures if self._gives_figures else {})
        self._figures = {}  # some refer to this run, and would keep their data in a cycle
        result = Result(summary, self._model, self._tables, self._survey, figures=figures)
        result._handed.update(self._handed)
        if self.command.name in ("tomo", "qtomo") and "predicted" not in self._tables:
            result._handed.update(handing.of_store(self._inputs, self.output))
        return result

    def _write(self, output: Path) -> None:
        if self._model:
            write_model(output / "model.h5", self._model, self.world)
        for name, table in self._tables.items():
            self.world.on_root(functools.partial(write_table, output / f"{name}.csv", table))
        for name, text in self._texts.items():
            self.world.on_root(functools.partial(write_text, output / name, text))

    def _conclude_later(self, output: Path, text: str, pictures: dict[str, Picture]) -> None:
        publish_staged(output)
        assert self._lock
        rest = [lambda: _write_pictures(output, pictures), lambda: self._conclude(output, text)]
        leave_late(output, LateStep(text, list(pictures.values()), self._lock, rest))
        self._lock = None

    def _conclude(self, output: Path, text: str) -> None:
        staged, summary = staging(output), json.loads(text)
        if self.options.figures:
            own = Chapter(self.command.name, staged, summary, self._model, self._tables)
            write_report(staged / "report.html", own, self._steps)
        write_text(staged / "summary.json", text + "\n")
        publish_staged(output)
        if "optimiser" in summary and began_as_ours(output / "checkpoint.h5"):
            vacate(output / "checkpoint.h5")


def _can_wait(output: Path, pictures: dict[str, Picture], last: list[str]) -> bool:
    """Whether the job may go on before the figures are there. Earlier results go only as a set."""
    return (
        may_be_late(output)
        and bool(pictures)
        and all(picture.is_ordered for picture in pictures.values())
        and not any(os.path.lexists(output / name) for name in (*pictures, *last))
    )


def _write_pictures(output: Path, pictures: dict[str, Picture]) -> None:
    for name, picture in sorted(pictures.items(), key=lambda each: each[1].is_ordered):
        png = picture.png()
        with replacing(staging(output) / name) as partial:
            partial.write_bytes(png)


def conventions_of(command: Command, options: Any, inputs: dict[str, Any]) -> Conventions:
    crs, columns, unit = (
        getattr(options, name, None) for name in ("crs", "columns", "length_unit")
    )
    names = frozenset({*command.options.model_fields, *(each.name for each in command.inputs)})
    found = Conventions(unit, crs and crs_name(crs), names)
    found.name_columns(columns, inputs)
    return found


@contextmanager
def running(
    command: Command, options: Any, output: Path | None, inputs: dict[str, Any]
) -> Iterator[Run]:
    ranks, quiet = world(), getattr(options, "quiet", False)
    with (
        failing_together(ranks),
        listening(speaks=ranks.is_root, quiet=quiet, launched=ranks.size > 1) as listener,
        threadpool_limits(1),
        noting_batch_warning(),
        following(conventions_of(command, options, inputs)),
    ):
        run = Run(command, options, output, listener)
        with run.holding_folder(inputs):
            yield run


def _signature(command: Command) -> inspect.Signature:
    parameter, by_name = inspect.Parameter, inspect.Parameter.KEYWORD_ONLY
    inputs = [
        parameter(
            each.name,
            by_name if each.flag else parameter.POSITIONAL_OR_KEYWORD,
            default=parameter.empty if each.required else None,
        )
        for each in command.inputs
    ]
    options = [
        parameter(
            name, by_name, default=parameter.empty if option.is_required() else option.default
        )
        for name, option in command.options.model_fields.items()
    ]
    output = [parameter("output", by_name, default=None)] * command.folder
    return inspect.Signature([*inputs, *output, *options])


def step(command: Command) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn `body(run, options, **inputs)` into the public function of a command."""
    signature = _signature(command)
    inputs_only = inspect.Signature(list(signature.parameters.values())[: len(command.inputs)])

    def decorate(body: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(body)
        def function(*given: Any, **values: Any) -> Any:
            if (output := values.get("output")) is not None:
                if not isinstance(output, str | os.PathLike):
                    raise InputError(f"output must be a path, and not {type(output).__name__}.")
                values["output"] = at_home(output)
            if isinstance(values.get("columns"), list | tuple):
                values["columns"] = ",".join(map(str, values["columns"]))
            output = values.pop("output", None) if command.folder else None
            named = {n: values.pop(n) for n in inputs_only.parameters if n in values}
            bound = inputs_only.bind(*given, **named)
            bound.apply_defaults()
            options = command.checked(values)
            suffix = Path(values.get("output") or "").suffix.lower()
            inputs = {
                i.name: accepted(command, i, bound.arguments[i.name], suffix)
                for i in command.inputs
            }
            with running(command, options, output and Path(output), inputs) as run:
                value = body(run, options, **inputs)
                return run.finish() if command.folder else value

        entries = [(each.name, each.help) for each in command.inputs]
        if command.folder:
            entries.append(("output", "The folder to write into. Default: write nothing."))
        entries += [(name, each.description or "") for name, each in command.own_options_first()]
        function.__doc__ = "\n".join([command.help, "", *(f"{n}: {text}" for n, text in entries)])
        function.__signature__ = signature  # type: ignore[attr-defined]
        return function

    return decorate
