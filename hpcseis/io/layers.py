"""The layers table, which may stand in for a model."""

from __future__ import annotations

import numpy as np

from hpcseis.data import Floats, Layers
from hpcseis.data.model import PHYSICAL, UNITS
from hpcseis.data.rock import DENSITIES, VELOCITIES
from hpcseis.errors import InputError
from hpcseis.io.table import Table, TableKind, TableSource, check_columns, load_table
from hpcseis.messages import say, warn

_KIND = TableKind(
    optional=("thickness", "depth", "top", "bottom"),
    telling=PHYSICAL,
    passing=r"x|layer|resolved|coverage|crs|(v[ps]|q[ps]|depth)_(error|low|high|resolution|share|coverage|resolved)",
)
_THICKEST = 1e7  # m
_LEAST_Q = 0.5  # a wave loses all its energy within a cycle well above this


def _from_depths(table: Table, name: str) -> Floats:
    depth = table.numbers(name, "m", blanks=True, infinite=True)
    are_tops = name == "top" or (name == "depth" and depth[0] == 0)
    if name == "depth":
        (say if are_tops else warn)(
            f"{table.origin}: depth is taken as that of each layer's "
            f"{'top' if are_tops else 'bottom'}."
        )
    edges = depth if are_tops else np.r_[0, depth[:-1]]
    table.require(edges[:1] == 0, name, "must be 0 for the first layer")
    rises = np.isfinite(edges[1:]) & (np.diff(edges) > 0)
    table.require(np.r_[True, rises] if are_tops else rises, name, "must grow from row to row")
    return np.diff(edges)


def _thickness(table: Table) -> Floats:
    if "thickness" in table:
        thickness = table.numbers("thickness", "m", blanks=True, infinite=True)[:-1]
        table.require(np.isfinite(thickness) & (thickness > 0), "thickness", "must be positive")
        table.require(thickness < _THICKEST, "thickness", "is that of no layer")
        return thickness
    for name in ("top", "bottom", "depth"):
        if name in table:
            return _from_depths(table, name)
    raise table.lacks("thickness or depth")


def _property(table: Table, name: str) -> Floats:
    values = table.numbers(name, UNITS[name], infinite=name[0] == "q")
    table.require(values > 0, name, "must be positive")
    if name[0] == "q":
        table.require(values >= _LEAST_Q, name, "is no Q. A damping ratio D is a Q of 1 / (2 D)")
        return values
    if name[0] == "v" and values.max() < 15:
        raise InputError(
            f"{table.origin}, line {table.lines[0]}: `{name}` is at most {values.max():g}, which "
            f"looks like km/s. Give it in m/s, or head it `{name} [km/s]`."
        )
    if name == "rho" and not table.units[name] and values.max() < DENSITIES[1] / 1e3:
        warn(f"{table.origin}: rho is at most {values.max():g}, so it is taken in g/cm3.")
        values = values * 1e3
    low, high = DENSITIES if name == "rho" else VELOCITIES
    table.require(
        (values >= low) & (values <= high),
        name,
        f"is outside {low:g} to {high:g} {UNITS[name]}. Look for another unit, or for a point "
        "between thousands",
    )
    return values


def read_layers(source: TableSource) -> Layers:
    table = load_table(source, _KIND)
    thickness = _thickness(table)
    check_columns(table, _KIND)
    properties = {name: _property(table, name) for name in PHYSICAL if name in table}
    return Layers(thickness, properties, table.origin)
