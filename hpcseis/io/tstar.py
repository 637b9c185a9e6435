"""Tables of t*."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data.grid import Floats
from hpcseis.data.picks import Pairs
from hpcseis.io.picks import _pairs
from hpcseis.io.table import TableSource, read_table

_GEOMETRY = ("source_y", "receiver_y", "source_z", "receiver_z")


class TstarTable(NamedTuple):
    pairs: Pairs
    tstar: Floats  # in seconds; NaN where the file has none
    error: Floats | None
    similarity: Floats  # 1 where the file has none
    valid: NDArray[np.bool_]


def read_tstar(
    source: TableSource, *, columns: Sequence[str] | None = None, elevation: str | None = None
) -> TstarTable:
    """An error column with no unit has that of t*."""
    table = read_table(
        source,
        required=("source_x", "receiver_x", "tstar"),
        optional=(*_GEOMETRY, "error", "similarity", "valid"),
        columns=columns,
    )
    if "error" in table and not table.units["error"]:
        table.units["error"] = table.units["tstar"]
    pairs = _pairs(table, elevation)
    tstar = pairs.table["tstar"] = table.numbers("tstar", "s", blanks=True, infinite=True)
    similarity = np.ones(len(table))
    if "similarity" in table:
        similarity = np.nan_to_num(table.numbers("similarity", blanks=True), nan=1.0)
        table.require(np.abs(similarity) <= 1 + 1e-6, "similarity", "must lie between -1 and 1")
    error = pairs.table["error"].to_numpy(float) if "error" in table else None
    valid = table.flags("valid") if "valid" in table else np.ones(len(table), bool)
    return TstarTable(pairs, tstar, error, similarity, valid)
