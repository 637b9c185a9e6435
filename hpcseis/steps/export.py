"""`export`: a survey, a model or picks in another program's format."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hpcseis.data.model import Model
from hpcseis.data.picks import Picks
from hpcseis.data.survey import Survey
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.formats import UnknownFormat, open_recording
from hpcseis.io.model import read_model
from hpcseis.io.picks import read_picks
from hpcseis.io.segy_model import stated_property, write_model_segy
from hpcseis.io.segy_writer import write_segy
from hpcseis.io.sgt import write_sgt
from hpcseis.io.survey import is_survey
from hpcseis.io.table import TableSource, write_table
from hpcseis.io.vtk import write_vtk
from hpcseis.messages import say
from hpcseis.methods.records.loading import load_survey
from hpcseis.options._records import RecordsOptions
from hpcseis.options.export import COMMAND, ExportOptions
from hpcseis.runtime.run import Run, step

_SEGY = (".sgy", ".segy")
_SUFFIXES = {Survey: _SEGY, Model: (*_SEGY, ".vtk", ".csv"), Picks: (".csv", ".sgt")}


def _read(
    run: Run, options: ExportOptions, source: Survey | Model | TableSource
) -> Survey | Model | Picks:
    records = RecordsOptions(component=options.component)
    if isinstance(source, Model):
        return source
    if isinstance(source, Survey):
        return load_survey(run, records, source)
    if not isinstance(source, str | os.PathLike):
        return read_picks(source)
    path = Path(source)
    refuse_overwriting([options.output], [path])
    if path.is_dir():
        return load_survey(run, records, path)
    if hdf5.is_hdf5(path):
        return load_survey(run, records, path) if is_survey(path) else read_model(path)
    try:
        is_segy = open_recording(path).format.startswith("SEG-Y")
    except UnknownFormat:
        return read_picks(path)
    if is_segy and (stated_property(path) or options.output.suffix.lower() not in _SEGY):
        return read_model(path)
    return load_survey(run, records, path)


def _nodes_table(model: Model) -> pd.DataFrame:
    """A row for each node in the ground."""
    axes = {name: getattr(model, name) for name in "zyx" if getattr(model, name) is not None}
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    ground = grids["z"] <= model.surface + 1e-6
    table = pd.DataFrame({name: grids[name][ground] for name in sorted(grids)})
    if model.line:
        table[["map_x", "map_y"]] = model.line.to_map(table["x"].to_numpy())
    return table.assign(**{name: values[ground] for name, values in model.properties.items()})


def _export_model(run: Run, model: Model, path: Path, name: str | None) -> None:
    held = ", ".join(model.properties) or "nothing"
    if not model.properties or (name and name not in model):
        raise InputError(f"{model.origin}: no property {name or 'to write'}; it has {held}.")
    if name:
        model = replace(model, properties={name: model[name]})
    if path.suffix.lower() in _SEGY:
        name = min(
            model.properties, key=lambda each: (each != "vp", each != "vs", each == "coverage")
        )
        if len(model.properties) > 1:
            say(f"SEG-Y holds one property, so this is {name}. --property chooses among {held}.")
        write_model_segy(path, model, name, run.world)
    elif path.suffix.lower() == ".vtk":
        run.world.on_root(lambda: write_vtk(path, model))
    else:
        run.world.on_root(lambda: write_table(path, _nodes_table(model)))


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
        _export_model(run, content, path, options.property)
    else:
        write = write_sgt if path.suffix.lower() == ".sgt" else write_table
        run.world.on_root(lambda: write(path, content.pairs.table))
    say(f"Wrote the {kind} to {path}.")
    return path
