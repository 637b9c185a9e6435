"""A result as the input of the next step. As in a job, the input's name chooses the part."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from hpcseis.data import Survey
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.survey import read_survey
from hpcseis.io.table import as_ours
from hpcseis.options._command import Command, Input, load_command
from hpcseis.report.page import Chapter
from hpcseis.runtime.plan import Step
from hpcseis.runtime.result import Handed, Result, held_by, title_of

MOST_KEPT_BYTES = 2**28  # of the samples that a job with no output folder keeps for later steps
_OF_STATIONS = ("survey.h5", "picks.csv", "tstar.csv")
# What serves an input where the file that a job would hand it is lacking, or there is none.
_OR_ELSE = {
    "noise": ("survey.h5",),
    "picks": ("picks.h5",),
    "tstar": ("tstar.h5", "picks.csv"),
    "layers": ("profiles.csv",),
    "geometry": ("survey.h5",),  # picks number their shots in another way than raw files do
    ("statics", "geometry"): _OF_STATIONS,
    "table": _OF_STATIONS,
    "file": ("model.h5", "survey.h5", "picks.csv"),
    ("qrayleigh", "records"): ("attenuation.csv",),
}
_OF_JOBS = (*_OF_STATIONS, "curves.csv", "statics.csv", "attenuation.csv", "profiles.csv")
_OF_NOISE = "passive curves.csv"  # they go beside the curves of shots, and not in their place
_WORDS = {
    "survey": "a survey",
    "model": "a model",
    "tstar": "t*",
    "profiles": "profiles of layers",
}


def _kept(path: Path) -> list[Path | Survey | pd.DataFrame]:
    if path.suffix == ".csv":
        return [pd.read_csv(path)]
    survey = read_survey(path)
    if 4 * survey.costs.sum() * len(survey.components) > MOST_KEPT_BYTES:
        return []
    held = {(n, c): survey.gather(n, c) for n in range(len(survey)) for c in survey.components}
    return [replace(survey, read=lambda n, c: held[n, c], origin="the survey")]


def note_step(handed: Handed, step: Chapter, lasting: bool) -> None:
    """Add what a step of a job hands on. It is read now unless its folder is `lasting`."""
    name = step.summary["command"]
    for file in load_command("import_" if name == "import" else name).writes:
        if file in _OF_JOBS and (path := (step.folder / file).absolute()).exists():
            key = _OF_NOISE if name == "passive" else file
            beside = handed.pop(key, [])
            if parts := [path] if lasting else _kept(path):
                handed[key] = [*beside, *parts] if key == _OF_NOISE else [*parts]


def of_store(inputs: dict[str, list[str]], output: Path | None) -> Handed:
    """For a tomography that read a store, or sorted its table into one."""
    for name in inputs.keys() & {"picks", "tstar"}:
        path = Path(inputs[name][0])
        if hdf5.is_hdf5(path) or (output and (path := output / f"{name}.h5").is_file()):
            return {f"{name}.h5": [path.absolute()]}
    return {}


def _parts(result: Result, file: str) -> list[Any]:
    name, is_table = Path(file).stem, file.endswith(".csv")
    own = {"model.h5": result.model, "survey.h5": result.survey}
    part = result.tables.get(name) if is_table else own.get(file)
    origin = f"the table {name} in the {title_of(result)}"
    parts: list[Any] = [part] if part is not None else [*result._handed.get(file, [])]
    parts += result._handed.get(_OF_NOISE, []) if file == "curves.csv" else []
    return [as_ours(each, origin) if isinstance(each, pd.DataFrame) else each for each in parts]


def _as_frame(table: Path | pd.DataFrame, rows: int | None = None) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    try:
        return as_ours(pd.read_csv(table, nrows=rows), str(table))
    except (OSError, ValueError) as error:
        raise InputError(f"{table}: cannot read it any more ({error}).") from error


def _one_profile(profiles: pd.DataFrame, result: Result) -> pd.DataFrame:
    if (count := len(profiles.filter(["x", "y"]).drop_duplicates())) > 1:
        raise InputError(
            f"layers: the {title_of(result)} has profiles at {count} places. Give the rows of one "
            "place from its table profiles."
        )
    return profiles.drop(columns="y", errors="ignore")


def _everything(result: Result) -> list[Any]:
    files = ["model.h5", "survey.h5", *(f"{name}.csv" for name in result.tables), *result._handed]
    files = ["curves.csv" if file == _OF_NOISE else file for file in files]
    parts = (each for file in dict.fromkeys(files) for each in _parts(result, file))
    # As files, tables other than picks would be taken for records.
    return [
        _as_frame(each)
        if isinstance(each, Path) and each.suffix == ".csv" and each.stem != "picks"
        else each
        for each in parts
        if not (isinstance(each, Path) and each.name in ("picks.h5", "tstar.h5"))
    ]


def handed_on(result: Result, command: Command, wanted: Input, suffix: str = "") -> list[Any]:
    """The parts of a result that serve this input. `suffix` is that of a file to be exported."""
    name = wanted.name
    if name == "files" and (parts := _everything(result)):
        return parts
    in_job = Step(command.name, command.name, command, {}).handed_file(name)
    files = [*[in_job] * bool(in_job), *_OR_ELSE.get((command.name, name), _OR_ELSE.get(name, ()))]
    for file in map(str, files := ["picks.csv"] if suffix == ".sgt" else files):
        if not (parts := _parts(result, file)):
            continue
        if (name, file) == ("tstar", "picks.csv") and "tstar" not in _as_frame(parts[0], 1):
            continue
        if name == "layers":
            return [_one_profile(_as_frame(parts[0]), result)]
        if name in ("geometry", "table") and file == "survey.h5" and isinstance(parts[0], Path):
            return [read_survey(parts[0])]
        return parts if wanted.many else parts[:1]
    stems = dict.fromkeys(
        Path(str(file)).stem for file in (files[:1] if name == "tstar" else files)
    )
    needs = " or ".join(_WORDS.get(stem, stem) for stem in stems)
    need = f"needs {needs}" if needs else "takes no Result here"
    advice = ""
    if "survey" in stems and result.summary.get("command") == "auto":
        advice = f" Without output=, auto keeps a survey of up to {MOST_KEPT_BYTES >> 20} MiB."
    held = f"the {title_of(result)} holds {held_by(result)}"
    raise InputError(f"{name}: {command.name} {need}, but {held}.{advice}")
