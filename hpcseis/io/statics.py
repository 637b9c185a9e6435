"""The stations that statics are wanted at, and statics.csv."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from hpcseis.data import Pairs, Statics, Survey
from hpcseis.io.files import read_lines
from hpcseis.io.picks import read_pairs
from hpcseis.io.sgt import is_sgt
from hpcseis.io.survey import is_survey, read_survey
from hpcseis.io.table import TableSource, read_table


def read_stations(source: Survey | TableSource) -> Pairs:
    """From a survey, a table of pairs, or a list of points, each of which pairs with itself."""
    if isinstance(source, Survey):
        return source.pairs()
    if isinstance(source, str | os.PathLike):
        if is_survey(Path(source)):
            return read_survey(source).pairs()
        if is_sgt(read_lines(Path(source))):
            return read_pairs(source)
    known = ("x", "y", "z", "source_x", "receiver_x")
    table = read_table(source, required=(), optional=known, bare=("xz", "xyz"))
    if "x" not in table:
        return read_pairs(source)
    points = table.points("xyz")
    return Pairs(points, points, "z" in table, table.frame, table.origin, table.lines)


def read_statics(source: TableSource, waves: str) -> Statics:
    names = [f"{wave}_static" for wave in waves]
    others = [name for name in ("p_static", "s_static") if name not in names]
    optional = ("y", "z", "map_x", "map_y", *others)
    table = read_table(source, required=("x", *names), optional=optional)
    axes = ("map_x", "map_y", "z") if "map_x" in table and "map_y" in table else "xyz"
    points = table.points(axes)
    times = {name[0]: table.numbers(name, "s") for name in names}
    for name in names:
        table.require(np.abs(times[name[0]]) < 2, name, f"is over 2 s; for ms write '{name} [ms]'")
    along = None if "y" in table and np.ptp(points[:, 1]) > 0 else table.numbers("x", "m")
    return Statics(points, along, times, table.origin)
