"""`export`: a survey, a model or picks in another program's format."""

from __future__ import annotations

import os
from pathlib import Path

from hpcseis.data import Model, Picks, Survey
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.formats import UnknownFormat, identify
from hpcseis.io.model import SEGY_SUFFIXES, export_model, read_model
from hpcseis.io.picks import read_picks
from hpcseis.io.segy_model import stated_property
from hpcseis.io.segy_writer import write_segy
from hpcseis.io.sgt import write_sgt
from hpcseis.io.survey import is_survey
from hpcseis.io.table import TableSource, with_crs, write_table
from hpcseis.messages import say
from hpcseis.methods.records.loading import load_survey
from hpcseis.options._records import RecordsOptions
from hpcseis.options.export import COMMAND, ExportOptions
from hpcseis.runtime.run import Run, step

_SUFFIXES = {
    Survey: SEGY_SUFFIXES,
    Model: (*SEGY_SUFFIXES, ".vtk", ".csv"),
    Picks: (".csv", ".sgt"),
}


def _picks(options: ExportOptions, source: TableSource) -> Picks:
    return read_picks(source, elevation=options.elevation, time_unit=options.time_unit)


def _read(
    run: Run, options: ExportOptions, source: Survey | Model | TableSource
) -> Survey | Model | Picks:
    records = RecordsOptions(component=options.component)
    if isinstance(source, Model):
        return source
    if isinstance(source, Survey):
        return load_survey(run, records, source)
    if not isinstance(source, str | os.PathLike):
        return _picks(options, source)
    path = Path(source)
    refuse_overwriting([options.output], [path])
    if path.is_dir() or is_survey(path):
        return load_survey(run, records, path)
    if hdf5.is_hdf5(path):
        return read_model(path)
    try:
        is_segy = identify(path).format == "SEG-Y"
    except UnknownFormat:
        return _picks(options, path)
    if is_segy and (stated_property(path) or options.output.suffix.lower() not in SEGY_SUFFIXES):
        return read_model(path)
    return load_survey(run, records, path)


@step(COMMAND)
def export(run: Run, options: ExportOptions, file: Survey | Model | TableSource) -> Path:
    content, path = _read(run, options, file), options.output
    kind = type(content).__name__.lower()
    if path.suffix.lower() not in _SUFFIXES[type(content)] or path.is_dir():
        choices = ", ".join(_SUFFIXES[type(content)])
        raise InputError(f"{path}: for the {kind}, -o must be a file that ends in {choices}.")
    for option, meant_for in (("property", "model"), ("component", "survey")):
        if getattr(options, option) and kind != meant_for:
            raise InputError(f"--{option} is for a {meant_for}, and not for the {kind}.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: {error.strerror}. Choose another -o.") from error
    if isinstance(content, Survey):
        write_segy(path, content, run.world)
    elif isinstance(content, Model):
        export_model(path, content, options.property, run.world)
    else:
        write = write_sgt if path.suffix.lower() == ".sgt" else write_table
        run.world.on_root(lambda: write(path, with_crs(content.pairs.table)))
    say(f"Wrote the {kind} to {path}.")
    return path
