"""model.h5, and the layers table that may stand in for it."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np
import pandas as pd

from hpcseis._version import __version__
from hpcseis.data import Floats, Layers, Line, Model
from hpcseis.data.model import UNITS
from hpcseis.errors import InputError
from hpcseis.io import hdf5
from hpcseis.io.formats import trace_layout
from hpcseis.io.segy_model import read_model_segy, write_model_segy
from hpcseis.io.table import TableSource, read_table, write_table
from hpcseis.io.units import factor_to_si
from hpcseis.io.vtk import write_vtk
from hpcseis.messages import say, warn
from hpcseis.parallel.world import World

FORMAT_VERSION = 1
MAX_NODES = 2**30
SEGY_SUFFIXES = (".sgy", ".segy")
_GEOMETRY = ("x", "y", "z", "surface", "map_x", "map_y")

ModelSource: TypeAlias = Model | TableSource


def write_model(path: Path, model: Model, world: World) -> None:
    """Collective: every rank holds the model and writes its share."""
    plan = ("x",) if model.y is None else ("y", "x")
    geometry = {name: getattr(model, name) for name in (*plan, "z", "surface")}
    scales = {"surface": plan} | dict.fromkeys(model.properties, ("z", *plan))
    if model.line:
        geometry["map_x"], geometry["map_y"] = model.line.to_map(model.x).T
        scales |= {"map_x": plan, "map_y": plan}
    with hdf5.creating(path, world, scales) as file:
        file.set_attributes(format_version=FORMAT_VERSION, source=f"hpcseis {__version__}")
        for name, values in geometry.items():
            file.write(name, values, units="m")
        file.set_attributes("z", positive="up")
        for name, values in model.properties.items():
            file.write(name, values.astype(np.float32), units=UNITS.get(name, "1"))


def _in_si(path: Path, name: str, dataset: h5py.Dataset) -> Floats:
    if dataset.dtype.kind not in "fiu" or dataset.shape is None:
        raise InputError(f"{path}: `{name}` does not hold numbers.")
    if dataset.size > MAX_NODES:
        raise InputError(f"{path}: `{name}` has {dataset.size} values; the limit is {MAX_NODES}.")
    values = np.asarray(dataset[()], float)
    si = "m" if name in _GEOMETRY else UNITS.get(name, "1")
    if si == "1":
        return values
    return values * factor_to_si(hdf5.text_attribute(dataset, "units"), si, f"{path}, `{name}`")


def read_model(path: str | os.PathLike[str]) -> Model:
    """Read a model.h5, whether a step wrote it or a person, or a model in SEG-Y."""
    path = Path(path)
    if not hdf5.is_hdf5(path) and (layout := trace_layout(path)):
        return read_model_segy(path, layout)
    with hdf5.reading(path, FORMAT_VERSION) as file:
        datasets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
        if missing := [name for name in ("x", "z") if name not in datasets]:
            raise InputError(f"{path}: not a model, as it has no dataset `{missing[0]}`.")
        arrays = {
            name: _in_si(path, name, dataset)
            for name, dataset in datasets.items()
            if name in _GEOMETRY or name in UNITS or dataset.ndim == 2 + ("y" in datasets)
        }
    if ignored := sorted(datasets.keys() - arrays.keys()):
        warn(f"{path}: ignoring the datasets {', '.join(ignored)}.")
    x, y, z, surface, map_x, map_y = (arrays.pop(name, None) for name in _GEOMETRY)
    assert x is not None and z is not None
    if surface is None:
        raise InputError(
            f"{path}: no dataset `surface`. Add the ground elevation at each x; it may be flat."
        )
    line = None
    if map_x is not None and map_y is not None:
        if not map_x.shape == map_y.shape == x.shape:
            raise InputError(f"{path}: `map_x` and `map_y` need one value for each x.")
        line = Line(x, np.column_stack([map_x, map_y]))
    return Model(x=x, y=y, z=z, surface=surface, properties=arrays, line=line, origin=str(path))


def read_layers(source: TableSource) -> Layers:
    table = read_table(source, required=("thickness",), optional=tuple(UNITS))
    thickness = table.numbers("thickness", "m", blanks=True, infinite=True)[:-1]
    table.require(np.isfinite(thickness) & (thickness > 0), "thickness", "must be positive")
    properties = {}
    for name in ("vp", "vs", "rho", "qp", "qs"):
        if name in table:
            properties[name] = table.numbers(name, UNITS[name], infinite=name[0] == "q")
            table.require(properties[name] > 0, name, "must be positive")
    return Layers(thickness, properties, table.origin)


def _is_gridded(path: Path) -> bool:
    return hdf5.is_hdf5(path) or trace_layout(path) is not None


def load_model(source: ModelSource, needs: tuple[str, ...] = ()) -> Model | Layers:
    """A MODEL argument: a model in memory, a model.h5, SEG-Y or a layers table."""
    model: Model | Layers
    if isinstance(source, Model):
        model = source
    elif isinstance(source, str | os.PathLike) and _is_gridded(Path(source)):
        model = read_model(source)
    else:
        model = read_layers(source)
    if missing := [name for name in needs if name not in model.properties]:
        held = ", ".join(model.properties) or "nothing"
        raise InputError(f"{model.origin}: this step needs `{missing[0]}`; the model has {held}.")
    for name in {"vp", "vs"} & model.properties.keys():
        if 0 < (fastest := np.fmax.reduce(model.properties[name], axis=None)) < 15:
            raise InputError(
                f"{model.origin}: `{name}` is at most {fastest:g}, which looks like km/s. "
                "Give it in m/s, or state the unit."
            )
    return model


def _nodes_table(model: Model) -> pd.DataFrame:
    """A row for each node in the ground."""
    axes = {name: getattr(model, name) for name in "zyx" if getattr(model, name) is not None}
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    ground = grids["z"] <= model.surface + 1e-6
    table = pd.DataFrame({name: grids[name][ground] for name in sorted(grids)})
    if model.line:
        table[["map_x", "map_y"]] = model.line.to_map(table["x"].to_numpy())
    return table.assign(**{name: values[ground] for name, values in model.properties.items()})


def export_model(path: Path, model: Model, name: str | None, world: World) -> None:
    """Collective. As SEG-Y, VTK or CSV, by the suffix; with a `name`, only that property."""
    held = ", ".join(model.properties) or "nothing"
    if not model.properties or (name and name not in model):
        raise InputError(f"{model.origin}: no property {name or 'to write'}; it has {held}.")
    if name:
        model = replace(model, properties={name: model[name]})
    if path.suffix.lower() in SEGY_SUFFIXES:
        name = min(model.properties, key=lambda key: (key != "vp", key != "vs", key == "coverage"))
        if len(model.properties) > 1:
            say(f"SEG-Y holds one property, so this is {name}. --property chooses among {held}.")
        write_model_segy(path, model, name, world)
    elif path.suffix.lower() == ".vtk":
        world.on_root(lambda: write_vtk(path, model))
    else:
        world.on_root(lambda: write_table(path, _nodes_table(model)))
