"""Ground elevations: `x, z` along a line or `x, y, z` on a map."""

from __future__ import annotations

from hpcseis.data import Topography
from hpcseis.errors import InputError
from hpcseis.io.table import TableSource, read_table


def read_topography(source: TableSource) -> Topography:
    table = read_table(
        source, required=("x",), optional=("y", "z", "elevation"), bare=("xz", "xyz")
    )
    heights = [name for name in ("z", "elevation", "y") if name in table]
    if not heights:
        raise InputError(f"{table.origin}: no column z. Add the ground elevation.")
    plan = ["x", "y"] if "y" in heights[1:] else ["x"]
    return Topography(table.points(plan), table.numbers(heights[0], "m"), table.origin)
