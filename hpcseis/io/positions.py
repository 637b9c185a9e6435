"""The columns of a table that say where stations are: degrees, depths and impossible values.

A station is named by the prefix of its columns: "", "source_" or "receiver_".
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hpcseis.data import Floats
from hpcseis.errors import InputError
from hpcseis.geometry.ground import already_sunk
from hpcseis.geometry.wild_stations import find_wild
from hpcseis.io.conventions import conventions
from hpcseis.io.projection import look_like_degrees, project
from hpcseis.io.table import Table
from hpcseis.messages import Concern, warn

ENDS = ("source_", "receiver_")
DEGREES = ("longitude", "latitude")
HIGHEST_GROUND = 9000.0  # m; a larger y is a northing
_DEEPEST = 15_000.0  # m


def of_ends(*axes: str) -> tuple[str, ...]:
    return tuple(end + axis for axis in axes for end in ENDS)


def _unmarked_plans(table: Table) -> list[list[str]]:
    plans = [[f"{prefix}x", f"{prefix}y"] for prefix in ("", *ENDS)]
    return [plan for plan in plans if all(table.units.get(name) in ("", "deg") for name in plan)]


def _as_written(table: Table, names: Sequence[str]) -> Floats:
    return np.column_stack([table.raw_numbers(name) for name in names])


def hidden_degrees(tables: Sequence[Table]) -> tuple[str, ...] | None:
    """What the columns x and y of these tables hold, if that is not metres."""
    plans = [_as_written(each, plan) for each in tables for plan in _unmarked_plans(each)]
    if not (plans and look_like_degrees(plan := np.vstack(plans))):
        return None
    names = DEGREES if np.nanmax(np.abs(plan[:, 1])) <= 90 else DEGREES[::-1]
    warn(
        f"{tables[-1].origin}: x and y look like degrees, and are taken as {' and '.join(names)}. "
        "If they are not, head them latitude and longitude, or `x [m]` and `y [m]`.",
        Concern.HIGH,
    )
    return names


def onto_map(table: Table, hidden: tuple[str, ...] | None) -> None:
    """Note the table's coordinate system, and give stations that have only degrees an x and a y."""
    if "crs" in table:
        stated = set(table.frame["crs"].dropna().astype(str).str.strip().unique()) - {""}
        for name in sorted(stated):
            conventions().adopt(f"EPSG:{name}" if name.isdigit() else name, table.origin)
    for plan in _unmarked_plans(table) if hidden else ():
        for old, new in zip(plan, hidden or (), strict=True):
            table.rename(old, old[:-1] + new)
    for prefix in ("", *ENDS):
        names = [prefix + name for name in DEGREES]
        if not any(name in table for name in names):
            continue
        if f"{prefix}x" in table:
            if f"{prefix}y" not in table:
                warn(f"{table.origin}: {prefix}x is used, and not the longitude and latitude.")
            continue
        for name in names:
            if name not in table:
                raise table.lacks(name)
        degrees = np.column_stack([table.numbers(name, "degrees", blanks=True) for name in names])
        for name, values, most in zip(names, degrees.T, (360, 90), strict=True):
            table.require(
                ~(np.abs(values) > most), name, f"is not in degrees from -{most} to {most}"
            )
        for axis, values in zip("xy", project(degrees, table.origin).T, strict=True):
            table.put(prefix + axis, values, "m")


def depths_in(table: Table, name: str) -> Floats:
    """Below the ground, in m; NaN where blank."""
    depth = table.numbers(name, "m", blanks=True)
    remedy = f"A depth counts down from the ground; head elevations {name.replace('depth', 'z')}"
    table.require(~(depth < 0), name, f"is negative. {remedy}")
    table.require(~(depth > _DEEPEST), name, "is deeper than any hole")
    return depth


def sink(table: Table, prefixes: Sequence[str], sunk: bool | None = None) -> bool | None:
    """Turn depths into the z of a station and the `ground` over it. Returns whether z was so.

    Without a z, the ground is at 0. `sunk` is the answer for an earlier part of the same table.
    """
    fresh = [p for p in prefixes if f"{p}depth" in table and f"{p}ground" not in table]
    for p in (p for p in prefixes if all(p + name in table for name in ("depth", "ground", "z"))):
        ground, z = (table.numbers(p + name, "m", blanks=True) for name in ("ground", "z"))
        apart = np.abs(ground - z - depths_in(table, f"{p}depth")) > 1e-3
        table.require(~apart, f"{p}depth", f"is not {p}ground less {p}z. Remove one of them")
    if not fresh:
        return sunk
    points = np.array([table.points([p + axis for axis in "xyz"]) for p in prefixes])
    if lacking := [f"{p}z" for p in prefixes if f"{p}z" not in table and points[..., 2].any()]:
        raise table.lacks(lacking[0])
    zeros = np.zeros(len(table))
    depths = np.nan_to_num(
        [depths_in(table, f"{p}depth") if p in fresh else zeros for p in prefixes]
    )
    if sunk is None and (sunk := already_sunk(points.reshape(-1, 3), depths.ravel())):
        warn(
            f"{table.origin}: {fresh[0]}z looks as if {fresh[0]}depth is taken off already, and "
            "is kept."
        )
    for p, z, depth in zip(prefixes, points[..., 2], depths, strict=True):
        table.put(f"{p}z", z - depth * (not sunk), "m")
        if p in fresh:
            table.put(f"{p}ground", z + depth * sunk, "m")
            table.put(f"{p}depth", depth, "m")
    return sunk


def depths_under_ground(table: Table, prefixes: Sequence[str]) -> Floats | None:
    """Of a table that `sink` has seen, as (prefix, row); None if no station is in a hole."""
    depths = np.zeros((len(prefixes), len(table)))
    for row, p in zip(depths, prefixes, strict=True):
        if f"{p}ground" in table:
            ground = table.numbers(f"{p}ground", "m", blanks=True)
            row[:] = np.nan_to_num(ground - table.points([f"{p}z"])[:, 0])
            table.require(row > -1e-3, f"{p}ground", f"is under {p}z")
    return depths if depths.any() else None


def refuse_wild_rows(table: Table, points: Floats, *, are_stations: bool = True) -> None:
    """`points` has an (x, y, elevation) for each row, or NaN."""
    rows = np.flatnonzero(np.isfinite(points).all(axis=1))
    if found := find_wild(points[rows], are_stations=are_stations):
        row = rows[found.rows.argmax()]
        raise InputError(f"{table.origin}, line {table.lines[row]}: {found.told(points[row])}")
