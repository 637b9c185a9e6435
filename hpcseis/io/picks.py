"""Tables of source-receiver pairs, bare or with times or t*, from CSV, .sgt, .vs or .PCK."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Pairs, Picks
from hpcseis.errors import InputError
from hpcseis.io.files import read_lines
from hpcseis.io.sgt import is_sgt, read_sgt
from hpcseis.io.table import Table, TableSource, read_table
from hpcseis.io.vendor_picks import read_vendor_picks
from hpcseis.messages import warn

_ENDS = ("source", "receiver")
GEOMETRY = ("source_x", "receiver_x", "source_y", "receiver_y", "source_z", "receiver_z")
VALUES = {
    "time": ("time", "error", "error_correlation", "valid"),
    "tstar": ("tstar", "error", "similarity", "valid"),
}
_HIGHEST_GROUND = 9000.0  # m; a larger y is a northing


def _read(source: TableSource, columns: Sequence[str] | None, needs: tuple[str, ...]) -> Table:
    if isinstance(source, str | os.PathLike) and "tstar" not in needs:
        path, lines = Path(source), read_lines(Path(source))
        if is_sgt(lines):
            table = read_sgt(path, lines)
            if needs and "time" not in table:
                raise InputError(f"{source}: the picks have no column t.")
            return table
        if not columns and (vendors := read_vendor_picks(path, lines)):
            return vendors
    known = (*GEOMETRY[2:], *VALUES[needs[0] if needs else "time"][len(needs) :])
    return read_table(source, required=(*GEOMETRY[:2], *needs), optional=known, columns=columns)


def _axis(table: Table, axis: str) -> Floats | None:
    """One coordinate, as (source or receiver, row)."""
    names = [f"{end}_{axis}" for end in _ENDS]
    absent = [name for name in names if name not in table]
    if len(absent) == 1:
        raise InputError(f"{table.origin}: no column {absent[0]}. Give both ends, or neither.")
    return None if absent else np.array([table.numbers(name, "m") for name in names])


def _could_be_profile(x: Floats, y: Floats) -> bool:
    """Whether stations at (x, y) could stand on the ground, or in a few boreholes under it."""
    x, y = np.unique(np.column_stack([x.ravel(), y.ravel()]), axis=0).T
    steep = np.abs(np.diff(y)) > 1.2 * np.diff(x)
    return bool(np.abs(y).max() < _HIGHEST_GROUND and steep.mean() < 0.25)


def _y_is_elevation(origin: str, x: Floats, y: Floats, z: Floats | None, is_sgt: bool) -> bool:
    """Decide what y means where z is absent or all zero."""
    if is_sgt and z is None and np.abs(y).max() < _HIGHEST_GROUND:
        return True  # the format's own rule for two columns
    if not y.any() or (np.ptp(y) == 0 and not is_sgt):
        return False
    if z is not None and not is_sgt:
        return False
    profile = _could_be_profile(x, y)
    if profile:
        warn(
            f"{origin}: there are no elevations in z, so y is taken as the elevation. "
            "If y is a map coordinate, pass --elevation z."
        )
    elif np.abs(y).max() < _HIGHEST_GROUND:
        warn(
            f"{origin}: y is taken as a map coordinate, on flat ground. "
            "If y is the elevation, pass --elevation y."
        )
    return profile


def _pairs(table: Table, elevation: str | None) -> Pairs:
    x, y, z = (_axis(table, axis) for axis in "xyz")
    assert x is not None
    if elevation == "y" and y is None:
        raise InputError(f"{table.origin}: --elevation y, but there is no y column.")
    if y is not None and elevation is None and (z is None or not z.any()):
        from_sgt = "source_x" not in table.units
        elevation = "y" if _y_is_elevation(table.origin, x, y, z, from_sgt) else "z"
    if elevation == "y":
        y, z = z if z is not None and z.any() else None, y

    axes = {"x": x, "y": y, "z": z}
    zero = np.zeros_like(x)
    points = np.stack([zero if values is None else values for values in axes.values()], axis=-1)
    geometry = {
        f"{end}_{axis}": points[index, :, column]
        for index, end in enumerate(_ENDS)
        for column, axis in enumerate(axes)
        if axis != "y" or y is not None
    }
    stale = [f"{end}_y" for end in _ENDS if y is None]
    frame = table.frame.drop(columns=stale, errors="ignore").assign(**geometry)
    frame = frame[[*geometry, *(name for name in frame if name not in geometry)]]
    for name in ("time", "error"):
        if name in table:
            frame[name] = table.numbers(name, "s", blanks=True, infinite=True)
    return Pairs(points[0], points[1], z is not None, frame, table.origin, table.lines)


def read_pairs(
    source: TableSource, *, columns: Sequence[str] | None = None, elevation: str | None = None
) -> Pairs:
    """A geometry table. `elevation` is "y" or "z", or None to tell from the numbers."""
    return _pairs(_read(source, columns, ()), elevation)


def read_picks(
    source: TableSource,
    *,
    name: str = "time",
    columns: Sequence[str] | None = None,
    elevation: str | None = None,
    time_unit: str | None = None,
) -> Picks:
    """A table of picks, of the column `name`. `time_unit` holds for the columns that state none."""
    table = _read(source, columns, (name,))
    settle_units(table, name, time_unit)
    pairs = _pairs(table, elevation)
    values = pairs.table[name] = column_values(table, name)
    error = column_values(table, "error") if "error" in table else None
    valid, similarity = (
        column_values(table, each)
        if each in table and each in VALUES[name]
        else np.ones(len(table))
        for each in ("valid", "similarity")
    )
    return Picks(pairs, values, error, valid > 0, similarity, name)


def settle_units(table: Table, name: str, time_unit: str | None) -> None:
    """An error with no unit has that of the column `name`."""
    stated = table.units.get(name) or ""
    unitless = "error" in table and not (table.units.get("error") or time_unit)
    if unitless and name == "time" and stated.lower() not in ("", "s"):
        warn(f"{table.origin}: error has no unit, so it is taken in {stated}, like time.")
    for each in (name, "error"):
        if each in table:
            table.units[each] = table.units.get(each) or time_unit or stated


def _unshared(table: Table) -> Floats | float:
    """The share of each error that is scatter. A smooth model takes up the rest."""
    if (name := "error_correlation") not in table.units:
        return 1.0
    shared = np.nan_to_num(table.numbers(name, blanks=True))
    table.require((shared >= 0) & (shared < 1), name, "must be from 0 to under 1")
    return np.asarray(np.sqrt(1 - shared))


def column_values(table: Table, name: str) -> NDArray[Any]:
    if name == "valid":
        return table.flags(name)
    if name != "similarity":
        seconds = table.numbers(name, "s", blanks=True, infinite=True)
        return seconds * _unshared(table) if name == "error" else seconds
    similarity = np.nan_to_num(table.numbers(name, blanks=True), nan=1.0)
    table.require(np.abs(similarity) <= 1 + 1e-6, name, "must lie between -1 and 1")
    return similarity
