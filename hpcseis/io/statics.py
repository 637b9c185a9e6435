"""The stations that statics are wanted at, and statics.csv."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcseis.data import Pairs, Statics, Survey
from hpcseis.errors import InputError
from hpcseis.io import positions
from hpcseis.io.picks import kind_of, read_pairs
from hpcseis.io.sgt import is_sgt
from hpcseis.io.sps import is_sps, points_in, read_sps
from hpcseis.io.survey import is_survey, read_survey
from hpcseis.io.table import TableKind, TableSource, check_columns, load_table
from hpcseis.io.table_text import table_lines

_POINTS = TableKind(
    ("x",),
    ("depth", "ground", *positions.DEGREES, "crs"),
    ("y", "z"),
    r"map_[xy]|\w+_static",
    ("xz", "xyz"),
)
_VENDORS = (".vs", ".pck", ".tom")


def read_stations(source: Survey | TableSource) -> Pairs:
    """From a survey, a table of pairs, or a list of points, each of which pairs with itself."""
    if isinstance(source, Survey):
        return source.pairs()
    if isinstance(source, str | os.PathLike):
        if is_survey(Path(source)):
            return read_survey(source).pairs()
        if Path(source).suffix.lower() in _VENDORS or is_sgt(
            table_lines(Path(source), _POINTS.known)
        ):
            return read_pairs(source)
    table = load_table(source, replace(_POINTS, optional=_POINTS.optional + kind_of(None).known))
    if any(name.startswith(positions.ENDS) for name in table.units) and "x" not in table:
        return read_pairs(source)
    positions.onto_map(table, positions.hidden_degrees([table]))
    check_columns(table, _POINTS)
    has_elevations = "z" in table
    positions.sink(table, [""])
    points, depths = table.points("xyz"), positions.depths_under_ground(table, ["", ""])
    pairs = Pairs(
        points, points, has_elevations, table.frame, table.origin, table.lines, depths=depths
    )
    positions.refuse_wild_rows(table, pairs.on_ground()[0])
    return pairs


def stations_of_sps(text: Sequence[str]) -> Pairs:
    points = points_in(text)
    depth = points["depth"].to_numpy()
    ends = points[list("xyz")].to_numpy() - np.outer(depth, [0, 0, 1])
    depths = np.array([depth, depth]) if depth.any() else None
    return Pairs(
        ends,
        ends,
        bool(points["z"].any()),
        points,
        "the SPS points",
        np.arange(len(ends)) + 1,
        depths=depths,
    )


def read_geometry(sources: list[Any]) -> tuple[Pairs, tuple[str, ...]]:
    """The stations for statics, and their SPS points if they have any."""
    if all(map(is_sps, sources)):
        if not (text := read_sps([Path(each) for each in sources]).text):
            raise InputError(f"{sources[0]}: it has only relations. Give the files of points.")
        return stations_of_sps(text), text
    if len(sources) > 1:
        raise InputError("--geometry: give one survey or table, or SPS files.")
    source = sources[0]
    if isinstance(source, str | os.PathLike) and is_survey(Path(source)):
        source = read_survey(source)
    return read_stations(source), source.sps if isinstance(source, Survey) else ()


def read_statics(source: TableSource, waves: str) -> Statics:
    names = [f"{wave}_static" for wave in waves]
    others = [name for name in ("p_static", "s_static") if name not in names]
    optional = ("y", "z", "map_x", "map_y", *positions.DEGREES, "crs", *others)
    kind = TableKind(("x", *names), optional, passing="scaled_p_static")
    table = load_table(source, kind)
    positions.onto_map(table, positions.hidden_degrees([table]))
    check_columns(table, kind)
    axes = ("map_x", "map_y", "z") if "map_x" in table and "map_y" in table else "xyz"
    points = table.points(axes)
    positions.refuse_wild_rows(table, points)
    times = {name[0]: table.numbers(name, "s") for name in names}
    for name in names:
        table.require(np.abs(times[name[0]]) < 2, name, f"is over 2 s; for ms write '{name} [ms]'")
    along = None if "y" in table and np.ptp(points[:, 1]) > 0 else table.numbers("x", "m")
    return Statics(points, along, times, table.origin)
