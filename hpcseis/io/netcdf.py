"""Models in netCDF-4, by the CF conventions. Their datasets are those of a model.h5."""

from __future__ import annotations

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import h5py
import numpy as np

from hpcseis._version import __version__
from hpcseis.data import Floats, Model
from hpcseis.data.model import PHYSICAL, coverage_of, unit_of
from hpcseis.data.seen import is_seen
from hpcseis.errors import InputError
from hpcseis.io.files import replacing
from hpcseis.messages import readable, warn

_TITLES = {
    "vp": "P-wave velocity",
    "vs": "S-wave velocity",
    "rho": "density",
    "qp": "P-wave quality factor",
    "qs": "S-wave quality factor",
}
_PARTS = {
    "error": "standard error of {}",
    "coverage": "coverage of {} by the data",
    "seen": "whether the data see {}",
}


def _describe(holder: Any, **attributes: Any) -> None:
    for key, value in attributes.items():
        # Many programs read only characters, and not netCDF-4's strings.
        holder.attrs[key] = np.bytes_(readable(value).encode()) if isinstance(value, str) else value


def _meaning(name: str) -> dict[str, str]:
    base, _, part = name.rpartition("_")
    if base in _TITLES and part in _PARTS:
        return {"long_name": _PARTS[part].format(_TITLES[base]), "units": unit_of(name)}
    return {"long_name": _TITLES.get(name, name), "units": unit_of(name)}


def _grid_mapping(model: Model) -> dict[str, Any]:
    import pyproj

    try:
        return dict(pyproj.CRS.from_user_input(model.crs).to_cf())
    except pyproj.exceptions.CRSError:
        warn(f"{model.origin}: its map system is not a known one, so the file only names it.")
        return {}


def _add_axes(file: Any, model: Model) -> None:
    meanings = {
        "x": {"long_name": "distance along the line", "axis": "X"},
        # With no Y axis, GDAL and so QGIS would show a section upside down and with no scale.
        "z": {"long_name": "elevation", "axis": "Y" if model.y is None else "Z", "positive": "up"},
    }
    if model.y is not None:
        for name in "xy":
            standard = f"projection_{name}_coordinate"
            meanings[name] = {"long_name": name, "axis": name.upper(), "standard_name": standard}
    for name, meaning in meanings.items():
        axis = getattr(model, name)
        file.dimensions[name] = len(axis)
        variable = file.create_variable(name, (name,), data=axis)
        # From this range, GMT knows that the values lie on nodes and not in cells.
        _describe(variable, **meaning, units="m", actual_range=np.sort(axis[[0, -1]]))


def _add_floats(file: Any, name: str, axes: tuple[str, ...], values: Floats) -> Any:
    """In single precision, if that loses nothing."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    stored = single if np.array_equal(single, values, equal_nan=True) else values
    variable = file.create_variable(name, axes, data=stored, fillvalue=stored.dtype.type(np.nan))
    if not np.isnan(stored).all():
        _describe(variable, actual_range=np.array([np.nanmin(stored), np.nanmax(stored)]))
    return variable


def write_netcdf(path: Path, model: Model, version: int) -> None:
    """Every value is kept, and NAME_seen flags those that the data see."""
    import h5netcdf

    seen = [n for n in PHYSICAL if n in model and n != "rho" and coverage_of(model, n) is not None]
    taken = {"x", "y", "z", "surface", "map_x", "map_y", "crs", *(f"{n}_seen" for n in seen)}
    if unfit := [n for n in model.properties if n in taken or "/" in n or not n[:1].isalnum()]:
        raise InputError(f"{model.origin}: a property cannot be named `{unfit[0]}` in netCDF.")
    plan = ("x",) if model.y is None else ("y", "x")
    mapping = _grid_mapping(model) if model.crs and model.y is not None else {}
    placed = {"grid_mapping": "crs"} if mapping else {}
    with replacing(path) as partial, h5netcdf.File(partial, "w") as file:
        _describe(file, Conventions="CF-1.8", title="Near-surface model", format_version=version)
        _describe(file, source=f"hpcseis {__version__}", **{"crs": model.crs} if model.crs else {})
        _add_axes(file, model)
        # GMT opens the first grid of a file, so the velocities lead.
        for name in dict.fromkeys([*(n for n in PHYSICAL if n in model), *model.properties]):
            variable = _add_floats(file, name, ("z", *plan), model[name])
            _describe(variable, **_meaning(name), **placed)
            beside = [f"{name}_{part}" for part in _PARTS if f"{name}_{part}" in model]
            if beside := beside + [f"{name}_seen"] * (name in seen):
                _describe(variable, ancillary_variables=" ".join(beside))
        for name in seen:
            flags = is_seen(model, name).astype(np.int8)
            variable = file.create_variable(f"{name}_seen", ("z", *plan), data=flags)
            _describe(variable, long_name=_meaning(f"{name}_seen")["long_name"], **placed)
            _describe(variable, flag_values=np.array([0, 1], np.int8), flag_meanings="unseen seen")
        ground = _add_floats(file, "surface", plan, model.surface)
        _describe(ground, long_name="elevation of the ground", units="m", **placed)
        if model.line:
            for name, values in zip("xy", model.line.to_map(model.x).T, strict=True):
                variable = _add_floats(file, f"map_{name}", plan, values)
                _describe(variable, long_name=f"{name} on the map", units="m")
        if mapping:
            _describe(file.create_variable("crs", (), data=np.int32(0)), **mapping)


def without_annotations(file: h5py.File) -> Any:
    """A view of a file without the datasets that `write_netcdf` derives from the others."""
    marks = {"crs": "crs_wkt"} | {f"{name}_seen": "flag_meanings" for name in PHYSICAL}
    kept = {
        name: item
        for name, item in file.items()
        if not (name in marks and item is not None and marks[name] in item.attrs)
    }
    return SimpleNamespace(items=kept.items, attrs=file.attrs)
