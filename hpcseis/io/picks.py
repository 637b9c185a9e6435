"""Tables of source-receiver pairs, bare or with times or t*, from CSV, .sgt, .vs or .PCK."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcseis.data import Floats, Pairs, Picks
from hpcseis.errors import InputError
from hpcseis.geometry.wild_stations import refuse_wild_pairs, refuse_wild_picks
from hpcseis.io import positions
from hpcseis.io.conventions import conventions
from hpcseis.io.positions import DEGREES, ENDS, HIGHEST_GROUND, of_ends
from hpcseis.io.sgt import is_sgt, read_sgt
from hpcseis.io.table import (
    Table,
    TableKind,
    TableSource,
    check_columns,
    doubtful,
    load_table,
    table_in,
)
from hpcseis.io.table_text import table_lines
from hpcseis.io.units import is_unit
from hpcseis.io.vendor_picks import read_vendor_picks
from hpcseis.io.vocabulary import may_mean
from hpcseis.messages import warn

_ENDS = ("source", "receiver")
VALUES = {
    "time": ("time", "error", "error_correlation", "valid"),
    "tstar": ("tstar", "error", "similarity", "valid"),
}
_WRITTEN = (
    "shot|channel|predicted|used|(shot|receiver)_term|time|(reference_)?tstar|error_correlation"
    "|similarity|wave|(min|max)_frequency|reason"
)


def kind_of(value: str | None) -> TableKind:
    """Of a table of times, of t*, or of bare pairs."""
    required = (*of_ends("x"), *[value or ""] * bool(value))
    telling = (*of_ends("z", "y"), *["error"] * bool(value))
    others = (*VALUES[value or "time"], *of_ends("depth", "ground", *DEGREES), "crs")
    return TableKind(
        required, tuple(n for n in others if n not in required + telling), telling, _WRITTEN
    )


class Reckoning(NamedTuple):
    """How the first part of a table gives positions, and so all later parts."""

    degrees: tuple[str, ...] | None
    sunk: bool | None


def locate(table: Table, kind: TableKind, like: Reckoning | None = None) -> Reckoning:
    """Check the columns, and bring degrees and depths to x, y and z."""
    degrees = like.degrees if like else positions.hidden_degrees([table])
    positions.onto_map(table, degrees)
    if not like:
        check_columns(table, kind)
        for heading in table.unknown:  # a depth of either end
            if may_mean(heading, "depth") and not any(name in table for name in of_ends("depth")):
                raise doubtful(table, heading, "source_depth or receiver_depth")
    return Reckoning(degrees, positions.sink(table, ENDS, like.sunk if like else None))


def _read(source: TableSource, columns: Sequence[str] | None, value: str | None) -> Table:
    kind = kind_of(value)
    if isinstance(source, str | os.PathLike):
        path, lines = Path(source), table_lines(Path(source), kind.known)
        columns = columns or conventions().columns_of(path)
        if value != "tstar" and is_sgt(lines):
            return read_sgt(path, lines, needs_times=bool(value))
        table = None if columns or value == "tstar" else read_vendor_picks(path, lines)
        table = table or table_in(path, lines, kind, columns)
    else:
        table = load_table(source, kind)
    locate(table, kind)
    return table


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
    return bool(np.abs(y).max() < HIGHEST_GROUND and steep.mean() < 0.25)


def _y_is_elevation(origin: str, x: Floats, y: Floats, z: Floats | None, is_sgt: bool) -> bool:
    """Decide what y means where z is absent or all zero."""
    if is_sgt and z is None and np.abs(y).max() < HIGHEST_GROUND:
        return True  # the format's own rule for two columns
    if not y.any() or (np.ptp(y) == 0 and not is_sgt):
        return False
    if z is not None and not is_sgt:
        return False
    profile = _could_be_profile(x, y)
    if profile:
        warn(
            f"{origin}: there are no elevations in z, so y is taken as the elevation."
            + conventions().advice("elevation", " If y is a map coordinate, pass --elevation z.")
        )
    elif np.abs(y).max() < HIGHEST_GROUND:
        warn(
            f"{origin}: y is taken as a map coordinate, on flat ground."
            + conventions().advice("elevation", " If y is the elevation, pass --elevation y.")
        )
    return profile


def pairs_in(table: Table, elevation: str | None) -> Pairs:
    x, y, z = (_axis(table, axis) for axis in "xyz")
    assert x is not None
    if elevation == "y" and y is None:
        raise InputError(f"{table.origin}: --elevation y, but there is no y column.")
    depths = positions.depths_under_ground(table, ENDS)
    if elevation == "y" and depths is not None:
        raise InputError(f"{table.origin}: beside depths, the elevation must be in z. Rename y.")
    on_map = "source_longitude" in table or "crs" in table
    if y is not None and elevation is None and not on_map and (z is None or not z.any()):
        from_sgt = "source_x" not in table.headings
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
    for name in filter(table.__contains__, of_ends("ground", "depth")):
        frame[name] = table.numbers(name, "m", blanks=True)
    for name in filter(table.__contains__, ("time", "error")):
        frame[name] = _seconds(table, name)
    return Pairs(
        points[0], points[1], z is not None, frame, table.origin, table.lines, depths=depths
    )


def read_pairs(
    source: TableSource, *, columns: Sequence[str] | None = None, elevation: str | None = None
) -> Pairs:
    """A geometry table. `elevation` is "y" or "z", or None to tell from the numbers."""
    pairs = pairs_in(_read(source, columns, None), elevation)
    refuse_wild_pairs(pairs)
    return pairs


def read_picks(
    source: TableSource,
    *,
    name: str = "time",
    columns: Sequence[str] | None = None,
    elevation: str | None = None,
    time_unit: str | None = None,
) -> Picks:
    """A table of picks, of the column `name`. `time_unit` holds for the columns that state none."""
    table = _read(source, columns, name)
    settle_units(table, name, time_unit)
    pairs = pairs_in(table, elevation)
    values = pairs.table[name] = column_values(table, name)
    error = column_values(table, "error") if "error" in table else None
    valid, similarity = (
        column_values(table, each)
        if each in table and each in VALUES[name]
        else np.ones(len(table))
        for each in ("valid", "similarity")
    )
    picks = Picks(pairs, values, error, valid > 0, similarity, name)
    refuse_wild_picks(picks)
    return picks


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


def _seconds(table: Table, name: str) -> Floats:
    value = next((each for each in VALUES if each in table), None)
    if name == "error" and value and is_unit(table.units[name], "%"):
        return table.errors(name, _seconds(table, value), "s", infinite=True)
    return table.numbers(name, "s", blanks=True, infinite=True)


def column_values(table: Table, name: str) -> NDArray[Any]:
    if name == "valid":
        return table.flags(name)
    if name != "similarity":
        seconds = _seconds(table, name)
        return seconds * _unshared(table) if name == "error" else seconds
    similarity = np.nan_to_num(table.numbers(name, blanks=True), nan=1.0)
    table.require(np.abs(similarity) <= 1 + 1e-6, name, "must lie between -1 and 1")
    return similarity
