"""`export`: a survey, a model or picks in another program's format."""

from __future__ import annotations

import os
from pathlib import Path
from typing import cast

from hpcseis.data import Model, Picks, Survey
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.folder import refuse_overwriting
from hpcseis.io.formats import UnknownFormat, identify
from hpcseis.io.model import EXPORT_SUFFIXES, SEGY_SUFFIXES, ExportChoices, export_model, read_model
from hpcseis.io.picks import read_picks
from hpcseis.io.profile import GEOPSY_SUFFIX, write_table_profile
from hpcseis.io.segy_model import stated_property
from hpcseis.io.segy_writer import write_segy
from hpcseis.io.sgt import write_sgt
from hpcseis.io.survey import is_survey
from hpcseis.io.table import TableSource, with_crs, write_table
from hpcseis.messages import say
from hpcseis.methods.records.loading import load_survey
from hpcseis.options._command import flag
from hpcseis.options._records import RecordsOptions
from hpcseis.options.export import COMMAND, ExportOptions, numbers_in
from hpcseis.runtime.run import Run, step

_SUFFIXES = {
    "survey": SEGY_SUFFIXES,
    "model": EXPORT_SUFFIXES,
    "profile": (".csv", GEOPSY_SUFFIX),
    "picks": (".csv", ".sgt"),
}


def _wants_layers(options: ExportOptions) -> bool:
    return bool(options.at) or options.output.suffix.lower() == GEOPSY_SUFFIX


def _picks(options: ExportOptions, source: TableSource) -> Picks | None:
    """None for a table of profiles, which its writer reads."""
    if _wants_layers(options) or (isinstance(source, Path) and source.name == "profiles.csv"):
        return None
    return read_picks(source, elevation=options.elevation, time_unit=options.time_unit)


def _read(
    run: Run, options: ExportOptions, source: Survey | Model | TableSource
) -> Survey | Model | Picks | None:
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


def _refuse_idle_options(options: ExportOptions, content: object, kind: str) -> None:
    suffix, is_model = options.output.suffix.lower(), isinstance(content, Model)
    is_volume = isinstance(content, Model) and content.y is not None
    is_layered = kind == "profile"
    uses = {
        "property": ("a model", is_model or is_layered),
        "component": ("a survey", kind == "survey"),
        "at": ("the layers of a model or of a profiles.csv", is_layered),
        "contours": ("a model in .dxf", suffix == ".dxf"),
        "flat": ("a section in .dxf", suffix == ".dxf" and not is_volume),
        "depth": ("a volume in .grd", suffix == ".grd" and is_volume),
        "keep_unseen": (".grd, .dxf and layers", is_layered or suffix in (".grd", ".dxf")),
    }
    for option, (meant_for, is_used) in uses.items():
        value = getattr(options, option)
        if (value or (option == "depth" and value == 0)) and not is_used:
            raise InputError(
                f"{flag(option)} is for {meant_for}, and not for the {kind} in {suffix}."
            )


@step(COMMAND)
def export(run: Run, options: ExportOptions, file: Survey | Model | TableSource) -> Path:
    content, path = _read(run, options, file), options.output
    is_profile = content is None or (isinstance(content, Model) and _wants_layers(options))
    kind = "profile" if is_profile else type(content).__name__.lower()
    if path.suffix.lower() not in _SUFFIXES[kind] or path.is_dir():
        choices = ", ".join(_SUFFIXES[kind])
        raise InputError(f"{path}: for the {kind}, -o must be a file that ends in {choices}.")
    _refuse_idle_options(options, content, kind)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path.parent}: {error.strerror}. Choose another -o.") from error
    name, at, keep_unseen = options.property, numbers_in(options.at), options.keep_unseen
    if isinstance(content, Survey):
        write_segy(path, content, run.world)
    elif isinstance(content, Model):
        contours = numbers_in(options.contours)
        chosen = ExportChoices(at, contours, options.depth, options.flat, keep_unseen)
        export_model(path, content, name, run.world, chosen)
    elif content is None:
        table = cast(TableSource, file)
        run.world.on_root(lambda: write_table_profile(path, table, name, at, keep_unseen))
    else:
        write = write_sgt if path.suffix.lower() == ".sgt" else write_table
        run.world.on_root(lambda: write(path, with_crs(content.pairs.table)))
    say(f"Wrote the {kind} to {path}.")
    return path
