"""Ground elevations: `x, z` along a line or `x, y, z` on a map."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Topography
from hpcseis.io.numbers import is_number
from hpcseis.io.positions import DEGREES, HIGHEST_GROUND, hidden_degrees, onto_map, refuse_wild_rows
from hpcseis.io.table import TableKind, TableSource, check_columns, doubtful, load_table
from hpcseis.messages import warn

_KIND = TableKind(("x",), ("y", "z", *DEGREES, "crs"), (), r"map_[xy]|[ps]_static", ("xz", "xyz"))


def read_topography(source: TableSource) -> Topography:
    table = load_table(source, _KIND)
    onto_map(table, hidden_degrees([table]))
    if "z" not in table and "y" in table:  # as a graph has it, unless something else could be z
        for name in table.unknown:
            if table.words(name).map(is_number).any():
                raise doubtful(table, name, "z")
        if "longitude" not in table and np.abs(table.numbers("y", "m")).max() < HIGHEST_GROUND:
            table.rename("y", "z")
    if "z" not in table:
        raise table.lacks("z" if "x" in table else "x or z")
    check_columns(table, _KIND)
    points = table.points("xyz")
    refuse_wild_rows(table, points, are_stations=False)
    if np.ptp(points[:, 1]) and not points[:, 2].any():
        warn(
            f"{table.origin}: every z is 0, so the ground is flat. If y is the elevation, head it "
            "z."
        )
    return Topography(points[:, : 1 + bool(points[:, 1].any())], points[:, 2], table.origin)
